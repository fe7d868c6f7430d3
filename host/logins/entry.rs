//! The value under `git:HOST` or `docker:HOST`: all of one client's passwords for a host, the latest first.
//!
//! They share one entry because git may ask without naming an account, and not every store can be listed.

use std::time::SystemTime;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::Registry;
use crate::secrets::Secret;
use crate::stores::Credentials;

const VERSION: u32 = 2;

/// A password with its user name and other attributes, or a client's description of the password that it wants. The
/// fields are named as in git's protocol. It has no `Debug`, because some services take a token as the user name.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Login {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    /// Set where only a user name is kept. It is the user name that the host's token had at that time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub in_place_of: Option<String>,
    /// A stored `Login` with neither `password` nor `credential` only gives the user name for the host's token.
    #[serde(skip_serializing_if = "Option::is_none", with = "exposed")]
    pub password: Option<Secret>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// Whether it is also served for other paths, as is every password that release 0.1 saved.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub any_path: bool,
    /// In seconds since 1970.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password_expiry_utc: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none", with = "exposed")]
    pub oauth_refresh_token: Option<Secret>,
    /// An HTTP authentication scheme, such as `Bearer`, which git sends with `credential`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authtype: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none", with = "exposed")]
    pub credential: Option<Secret>,
    /// The address as Docker spelled it, which its `list` has to repeat.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server_url: Option<String>,
}

impl Login {
    /// The secret that the client sends to the server.
    pub fn secret(&self) -> Option<&Secret> {
        self.credential.as_ref().or(self.password.as_ref())
    }

    pub fn is_expired(&self) -> bool {
        self.password_expiry_utc.is_some_and(|expiry| expiry < unix_time(SystemTime::now()))
    }

    /// Whether it has expired with no way to renew it.
    pub fn is_expired_for_good(&self) -> bool {
        self.is_expired() && self.oauth_refresh_token.is_none()
    }

    pub fn authenticates_as(&self, other: &Self) -> bool {
        self.username == other.username && self.secret() == other.secret()
    }

    pub fn ensure_plain_username(&self) -> Result<()> {
        let is_plain = self.username.as_ref().is_none_or(|name| !name.contains(char::is_control));
        ensure!(is_plain, "the user name holds a control character");
        Ok(())
    }
}

pub fn unix_time(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}

#[derive(Serialize, Deserialize)]
struct Entry {
    version: u32,
    logins: Vec<Login>,
}

/// Also reads a plain credentials object, which release 0.1 wrote and a person may store.
pub fn parse(value: &Credentials) -> Result<Vec<Login>> {
    if !value.has("logins") {
        let server_url = value.text("server_url");
        return Ok(vec![Login {
            username: value.text("username"),
            password: value.token().cloned(),
            path: server_url.as_deref().and_then(|address| Registry::parse(address).ok()??.path),
            any_path: true,
            server_url,
            ..Login::default()
        }]);
    }
    // The parser's message is dropped, because it could quote a password.
    let entry: Entry =
        serde_json::from_str(value.json().expose()).map_err(|_| anyhow!("it is not a list of passwords"))?;
    ensure!(entry.version == VERSION, "it has format version {}, and needs a newer credbay", entry.version);
    Ok(entry.logins)
}

pub fn format(logins: Vec<Login>) -> Result<Secret> {
    Ok(Secret::new(serde_json::to_string(&Entry { version: VERSION, logins })?))
}

/// `Secret` has no serde support of its own, so that no secret is written out by accident.
mod exposed {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::secrets::Secret;

    pub fn serialize<S: Serializer>(secret: &Option<Secret>, serializer: S) -> Result<S::Ok, S::Error> {
        secret.as_ref().map(Secret::expose).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Secret>, D::Error> {
        Ok(Option::<String>::deserialize(deserializer)?.map(Secret::new))
    }
}

//! What Docker and git share: a user name and a password, from the same stores as OpenTofu's tokens.
//!
//! Each reads its own entry first, then the host's. It writes and erases only its own, so neither can
//! destroy a token that was stored for OpenTofu.

use anyhow::{Context, Result, ensure};

use crate::config::Hostname;
use crate::secret::Secret;
use crate::stores::{Credentials, Found, Route, Stores};

/// Registries and forges that take a token as the password accept this, or any name.
const DEFAULT_USERNAME: &str = "x-access-token";

pub struct Login {
    pub username: String,
    pub password: Secret,
}

/// One client's view of one host.
pub struct Logins<'a> {
    route: Route<'a>,
    host: Hostname,
    own_key: String,
}

impl<'a> Logins<'a> {
    /// `client` is `docker` or `git`.
    pub fn of(stores: &'a Stores, client: &str, host: Hostname) -> Result<Self> {
        Ok(Self { route: stores.route(&host)?, own_key: format!("{client}:{host}"), host })
    }

    /// With `username`, an entry that names another user is passed over.
    pub fn find(&self, username: Option<&str>) -> Result<Option<Login>> {
        for key in [self.own_key.as_str(), self.host.as_str()] {
            let Some(found) = self.route.find(key)? else { continue };
            let named = found.credentials.text("username");
            if named.is_none() || username.is_none() || named.as_deref() == username {
                return login(&found, username).map(Some);
            }
        }
        Ok(None)
    }

    /// Clients hand back what they were just given. Storing that would make a copy which outlives a
    /// rotation of the host's token, so only a login that is new is kept.
    pub fn remember(&self, new: &Login, server_url: Option<&str>) -> Result<()> {
        let is_same = |found: &Found<'_>| found.credentials.token() == Some(&new.password);
        let is_same_login =
            |found: &Found<'_>| is_same(found) && login(found, None).is_ok_and(|old| old.username == new.username);
        let own = self.route.find(&self.own_key)?;
        if own.as_ref().is_some_and(is_same_login) {
            return Ok(());
        }
        // An issued token may have been replaced since the client was given it.
        match self.route.find(self.host.as_str())? {
            // An older login of its own would hide the one that has just worked.
            Some(shared) if is_same(&shared) && own.is_some() => return self.route.forget(&self.own_key),
            Some(shared) if is_same(&shared) || shared.expires => return Ok(()),
            _ => {}
        }
        let mut object = serde_json::json!({ "username": new.username, "token": new.password.expose() });
        if let Some(url) = server_url {
            object["server_url"] = url.into();
        }
        let credentials = Credentials::from_json(Secret::new(object.to_string()).expose())?;
        self.route.put(&self.own_key, &credentials).map(drop)
    }

    /// With a user name or a password, only an entry that has them is erased.
    pub fn erase(&self, username: Option<&str>, password: Option<&Secret>) -> Result<()> {
        if username.is_some() || password.is_some() {
            let Some(own) = self.route.find(&self.own_key)? else { return Ok(()) };
            let own = login(&own, username)?;
            if username.is_some_and(|name| name != own.username) || password.is_some_and(|word| *word != own.password) {
                return Ok(());
            }
        }
        self.route.forget(&self.own_key)
    }
}

pub fn login(found: &Found<'_>, asked_for: Option<&str>) -> Result<Login> {
    let store = &found.store.name;
    let password =
        found.credentials.token().with_context(|| format!("the credentials in the store `{store}` have no `token`"))?;
    let fallback = || asked_for.or(found.store.username.as_deref()).unwrap_or(DEFAULT_USERNAME).to_owned();
    let username = found.credentials.text("username").unwrap_or_else(fallback);
    ensure!(!username.contains(char::is_control), "the `username` in the store `{store}` holds a control character");
    Ok(Login { username, password: password.clone() })
}

//! Recognises a token that is a JWT and has expired. No signature is checked.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use data_encoding::BASE64URL_NOPAD;

use crate::config::Hostname;
use crate::secrets::Secret;
use crate::stores::Store;

/// What to report about a host's token, if it has expired.
pub fn expired(token: &Secret, store: &Store<'_>, host: &Hostname) -> Option<String> {
    let (name, time) = (&store.config.name, expiry(token)?);
    Some(format!("the token for {host} in the store `{name}` is a JWT that expired at {time}"))
}

/// When a token expired, if it is a JWT whose `exp` has passed.
pub fn expiry(token: &Secret) -> Option<String> {
    let [header, claims, _] = token.expose().split('.').collect::<Vec<_>>()[..] else { return None };
    let decode = |part: &str| {
        let json = BASE64URL_NOPAD.decode(part.trim_end_matches('=').as_bytes()).ok()?;
        serde_json::from_slice::<serde_json::Value>(&json).ok()
    };
    decode(header)?.get("alg")?;
    let seconds = Duration::try_from_secs_f64(decode(claims)?.get("exp")?.as_f64()?).ok()?;
    let time = UNIX_EPOCH.checked_add(seconds).filter(|time| *time <= SystemTime::now())?;
    Some(humantime::format_rfc3339_seconds(time).to_string())
}

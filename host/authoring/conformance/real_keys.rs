//! The keys that the user names with `--key`, and when values expire.
//!
//! No other real key is read, because reading one may have the backend issue a credential.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};

use super::{Needs, PASSED, TestRun, Verdict};

/// A time in milliseconds that is taken for seconds lies far beyond this.
const MAX_LIFETIME: Duration = Duration::from_secs(1000 * 365 * 24 * 60 * 60);

/// git needs the refresh token in this entry after the password has expired.
const EXPIRED_LOGIN: &str = r#"{"version":2,"logins":[{"password":"an-old-token","password_expiry_utc":1,"oauth_refresh_token":"still-good"}]}"#;

pub fn given_keys(run: &mut TestRun) -> Result<Verdict> {
    for key in run.given_keys.clone() {
        let shown = run.shown(&key);
        let entry = run.store.get(&key).with_context(|| format!("`get` of {shown} failed"))?;
        let entry = entry.with_context(|| format!("{shown} was named with --key, and `get` says that it is absent"))?;
        let exists = run.store.exists(&key).with_context(|| format!("`exists` of {shown} failed"))?;
        run.found.insert(key, entry.expires_at);
        ensure!(exists, "`exists` says that {shown} is absent, and `get` doesn't");
    }
    PASSED
}

/// An expiry that has passed fails the `get` itself, so what is left to catch is one that lies too far ahead.
pub fn expiry(run: &mut TestRun) -> Result<Verdict> {
    if !run.has_read_a_value() {
        return Ok(Verdict::Skipped("no value was read"));
    }
    let mut expiries = run.found.clone();
    if run.proven == Needs::RoundTrip {
        let key = run.host_key("expiry");
        run.set(&key, EXPIRED_LOGIN)?;
        run.expect(&key, Some(EXPIRED_LOGIN)).context("a time inside a stored value is for its client to judge")?;
        let expires_at = run.store.get(&key)?.and_then(|entry| entry.expires_at);
        expiries.insert(key, expires_at);
    }
    for (key, expires_at) in expiries {
        ensure!(
            expires_at.is_none_or(|end| end < SystemTime::now() + MAX_LIFETIME),
            "{} expires in more than 1,000 years: `expires-at` is in seconds since 1970, and is left out for a \
             value that never expires",
            run.shown(&key)
        );
    }
    PASSED
}

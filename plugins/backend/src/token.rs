//! Logging in once, and reusing the token until shortly before it expires.

use std::time::{Duration, SystemTime};

use credbay_sdk::http::{Outcome, Request, Response, send_all};
use credbay_sdk::{Error, Lease, Lifetime, Result, Retry, clock, session, state};
use data_encoding::HEXLOWER;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::time;

/// A token is replaced this long before it expires, or after three quarters of a shorter life.
const MAX_REFRESH_MARGIN: Duration = Duration::from_secs(5 * 60);

/// How long a token is reused when its issuer doesn't say how long it lasts.
const UNKNOWN_LIFETIME: Duration = Duration::from_secs(60);

/// A metadata service is on the same machine. Anywhere else, connecting would hang until the deadline.
pub const METADATA_CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

/// The session's name for the token of a [`Login`].
const LOGIN: &str = "login";

#[derive(Clone)]
pub struct Token {
    pub value: String,
    pub expires_at: Option<SystemTime>,
}

impl Token {
    /// For a token that can be neither renewed nor revoked.
    pub fn into_lease(self) -> Lease {
        Lease::new(self.value, Lifetime::until(self.expires_at).fixed())
    }
}

/// The answer to `get` in a store that issues, where the host calls `issue` in its place.
pub fn only_issued<T>() -> Result<T> {
    Err(Error::unsupported("this store issues credentials, and keeps none"))
}

/// The token that `saved` finds, or else the one that `obtain` gets and saves. Parallel calls, in any process, wait
/// for one of them to obtain it. Both functions are given `context`, since both may have to change it.
pub fn saved_or_new<C, T>(
    context: &mut C,
    lock: &str,
    saved: impl Fn(&mut C) -> Result<Option<T>>,
    obtain: impl FnOnce(&mut C) -> Result<T>,
) -> Result<T> {
    if let Some(token) = saved(context)? {
        return Ok(token);
    }
    let _lock = state::lock(lock);
    saved(context)?.map_or_else(|| obtain(context), Ok)
}

/// As `saved_or_new`, for a token that is cheap to get again. It is kept in the session, so other
/// settings or credentials never see it.
fn cached(obtain: impl FnOnce() -> Result<Token>) -> Result<Token> {
    let save = |token: &Token| {
        let entry = json!({ "value": token.value, "expires_at": token.expires_at.map(time::unix_seconds) });
        // A full session costs only another login.
        let _ = session::put(LOGIN, &entry.to_string(), reuse_period(token.expires_at, clock::now()));
    };
    saved_or_new(&mut (), LOGIN, |()| Ok(read()), |()| obtain().inspect(save))
}

/// Stands for a text, which may hold secrets, in a name or a comparison.
pub fn fingerprint(text: &str) -> String {
    HEXLOWER.encode(&Sha256::digest(text))
}

/// Drops a token that the service has rejected, unless another call has replaced it already.
fn discard(rejected: &str) {
    let _lock = state::lock(LOGIN);
    if read().is_some_and(|token| token.value == rejected) {
        session::remove(LOGIN);
    }
}

fn read() -> Option<Token> {
    let entry: Value = serde_json::from_str(&session::get(LOGIN)?).ok()?;
    Some(Token { value: entry["value"].as_str()?.to_owned(), expires_at: time::from_json(&entry["expires_at"]) })
}

/// For how long a token that expires at this time is served before it is replaced.
pub fn reuse_period(expires_at: Option<SystemTime>, now: SystemTime) -> Duration {
    let Some(expires_at) = expires_at else { return UNKNOWN_LIFETIME };
    let life = expires_at.duration_since(now).unwrap_or_default();
    life - (life / 4).min(MAX_REFRESH_MARGIN)
}

/// How a plugin authenticates to its service.
pub trait Login {
    /// The token, if the settings hold one that needs no login.
    fn given(&self) -> Option<&str>;

    /// Obtains a new token.
    fn log_in(&self) -> Result<Token>;

    /// Whether the service says that the token itself is bad, and not that it lacks a right.
    fn is_rejection(&self, response: &Response) -> bool {
        response.status() == 401
    }

    /// Sends the requests that `build` makes with the token, in parallel. If the service rejects a token
    /// from the cache, this logs in again and repeats them once.
    fn send_all(
        &self,
        build: &dyn Fn(&str) -> Result<Vec<Request>>,
        retry: fn(&Outcome) -> Retry,
    ) -> Result<Vec<Outcome>> {
        if let Some(token) = self.given() {
            return Ok(send_all(&build(token)?, retry));
        }
        let mut may_repeat = true;
        loop {
            let token = cached(|| {
                may_repeat = false;
                self.log_in().map_err(|error| error.context("can't log in"))
            })?;
            let outcomes = send_all(&build(&token.value)?, retry);
            if !outcomes.iter().flatten().any(|response| self.is_rejection(response)) {
                return Ok(outcomes);
            }
            discard(&token.value);
            if !std::mem::take(&mut may_repeat) {
                return Ok(outcomes);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_replaced_before_it_expires() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1000);
        let period = |expiry| reuse_period(Some(SystemTime::UNIX_EPOCH + Duration::from_secs(expiry)), now).as_secs();
        assert_eq!([4600, 1060, 1000, 10].map(period), [3300, 45, 0, 0]);
        assert_eq!(reuse_period(None, now), UNKNOWN_LIFETIME);
    }
}

//! What calls keep for each other.
//!
//! Logins and leases are in the host's `state`, which outlives changed settings. Where that can't be
//! written they go into the `session`, which is also where release 0.1.0 kept them. Whatever is found
//! in the session is moved to the state as soon as that works.
//!
//! Each entry's name starts with the version of its format.

mod logins;

use std::time::Duration;

use credbay_sdk::{Error, Result, session, state};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use logins::Saved;

/// Vault's default limit on the life of a token or a lease.
pub const DEFAULT_MAX_TTL: Duration = Duration::from_secs(32 * 24 * 60 * 60);

/// This entry exists while a lease may be live that release 0.2.0 failed to record. The host knows of later ones.
const INCOMPLETE: &str = "1/incomplete";

/// An entry of the state. One that is missing is empty, and one that can't be read is an error.
pub fn load<T: DeserializeOwned + Default>(name: &str) -> Result<T> {
    let Some(text) = state::get(name)? else {
        return Ok(T::default());
    };
    serde_json::from_str(&text).map_err(|_| Error::other(format!("its entry `{name}` is damaged")))
}

pub fn save(name: &str, value: &impl Serialize) -> Result<()> {
    // The host forgets that a write has failed as soon as another one works.
    if state::check_writable().is_err() {
        mark_incomplete()?;
    }
    state::put(name, &serde_json::to_string(value).unwrap_or_default(), None)
}

pub fn load_session<T: DeserializeOwned>(name: &str) -> Option<T> {
    serde_json::from_str(&session::get(name)?).ok()
}

pub fn save_session(name: &str, value: &impl Serialize, lifetime: Duration) {
    // The session is the last resort, so its failure leaves nothing else to try.
    let _ = session::put(name, &serde_json::to_string(value).unwrap_or_default(), lifetime);
}

/// Fails, with the cause, unless the state can be read and written.
pub fn check_usable() -> Result<()> {
    state::names().map_err(|error| error.context("the state folder can't be read"))?;
    state::check_writable().map_err(|error| error.context("the state folder can't be written"))
}

/// Fails, with the cause, if a lease may have gone unrecorded.
pub fn check_complete() -> Result<()> {
    check_usable()?;
    match state::get(INCOMPLETE)? {
        Some(_) => Err(Error::other("the state folder could not record everything for a while")),
        None => Ok(()),
    }
}

fn mark_incomplete() -> Result<()> {
    state::put(INCOMPLETE, "", Some(DEFAULT_MAX_TTL))
}

/// Makes `check_complete` pass again, once the user has been told, if the state can be written by now.
pub fn acknowledge_incomplete() {
    // The write resets the host's own note of a failure.
    let _ = mark_incomplete().and_then(|()| state::remove(INCOMPLETE));
}

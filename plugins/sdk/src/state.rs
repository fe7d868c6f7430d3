//! What a plugin can't get again: refresh tokens, an unwrapped secret ID, leases to revoke.
//!
//! The host seals it and syncs it to the disk. Unlike the [`session`](crate::session) it outlives
//! changed settings and new builds of the plugin, so name each entry after the server and the login
//! that it belongs to.
//!
//! Read without a lock. Take one only to do what must happen once, and then read again:
//!
//! ```no_run
//! # use credbay_sdk::{Result, state};
//! # fn log_in() -> Result<String> { Ok(String::new()) }
//! fn token(name: &str) -> Result<String> {
//!     if let Some(token) = state::get(name)? {
//!         return Ok(token);
//!     }
//!     let _lock = state::lock(name);
//!     if let Some(token) = state::get(name)? {
//!         return Ok(token);
//!     }
//!     let token = log_in()?;
//!     state::put(name, &token, None)?;
//!     Ok(token)
//! }
//! ```

use std::cell::RefCell;
use std::time::Duration;

use crate::wit::state;
use crate::{Error, Result, clock};

/// The value last put under this name by any process, unless its lifetime is over. State that exists
/// and can't be read is an error.
pub fn get(name: &str) -> Result<Option<String>> {
    state::get(name).map_err(Error::from_wit)
}

/// The names that [`get`] would find, sorted.
pub fn names() -> Result<Vec<String>> {
    state::names().map_err(Error::from_wit)
}

/// Keeps a value for so long, or else until it is removed. On an error the old value stays. A name may
/// have 1,024 bytes, and the whole state 1 MiB.
pub fn put(name: &str, value: &str, lifetime: Option<Duration>) -> Result<()> {
    state::put(name, value, lifetime.map(clock::milliseconds)).map_err(Error::from_wit)
}

/// Drops a value, if there is one.
pub fn remove(name: &str) -> Result<()> {
    state::remove(name).map_err(Error::from_wit)
}

/// Fails, with the cause, if [`put`] would fail now or has failed since it last worked. Entries that
/// earlier calls tried to put may then be missing.
pub fn check_writable() -> Result<()> {
    state::check_writable().map_err(Error::from_wit)
}

thread_local! {
    /// The name of each live [`Lock`]. The host doesn't count how often a lock was taken.
    static HELD: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Waits until no other call to this store, in any process, holds the lock of this name. Taking a lock
/// that this call holds already doesn't wait, and the last of its guards releases it.
pub fn lock(name: &str) -> Lock {
    state::lock(name);
    HELD.with_borrow_mut(|held| held.push(name.to_owned()));
    Lock(name.to_owned())
}

/// Holds a named lock until it is dropped.
#[derive(Debug)]
#[must_use = "the lock is released when this is dropped"]
pub struct Lock(String);

impl Drop for Lock {
    fn drop(&mut self) {
        HELD.with_borrow_mut(|held| {
            if let Some(index) = held.iter().position(|name| *name == self.0) {
                held.swap_remove(index);
            }
            if !held.contains(&self.0) {
                state::unlock(&self.0);
            }
        });
    }
}

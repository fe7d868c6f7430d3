//! A cache that outlives a call: facts about the backend, and tokens that are cheap to get again.
//!
//! The host seals it, and keeps it private to one store and its settings. Anything in it may be gone
//! at the next call, so what can't be had again belongs in the [`state`](crate::state).

use std::time::Duration;

use crate::wit::session;
use crate::{Error, Result, clock};

/// The value last put under this name by any process, unless its lifetime is over.
pub fn get(name: &str) -> Option<String> {
    session::get(name)
}

/// Keeps a value for so long. A name may have 1,024 bytes, and the whole session 1 MiB.
pub fn put(name: &str, value: &str, lifetime: Duration) -> Result<()> {
    session::put(name, value, clock::milliseconds(lifetime)).map_err(Error::from_wit)
}

/// Drops a value, if there is one.
pub fn remove(name: &str) {
    session::remove(name);
}

/// Waits until no other call to this store, in any process, holds the lock, and then holds it until
/// this call ends. Read again after taking it: the last holder may have done your work.
pub fn lock() {
    session::lock();
}

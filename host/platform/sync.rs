//! Locking a mutex without caring whether an earlier holder panicked.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// What the host's mutexes guard is valid after every step, so a panic leaves nothing half changed.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

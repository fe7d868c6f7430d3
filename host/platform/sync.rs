//! Locking a mutex without caring whether an earlier holder panicked.

use std::panic::resume_unwind;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What the host's mutexes guard is valid after every step, so a panic leaves nothing half changed.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does the work for each item, several at a time, and gives the results in the items' order.
pub fn side_by_side<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    const AT_ONCE: usize = 16;
    let mut results = Vec::new();
    for batch in items.chunks(AT_ONCE) {
        std::thread::scope(|scope| {
            let others: Vec<_> = batch[1..].iter().map(|item| scope.spawn(|| work(item))).collect();
            results.push(work(&batch[0]));
            results.extend(others.into_iter().map(|it| it.join().unwrap_or_else(|panic| resume_unwind(panic))));
        });
    }
    results
}

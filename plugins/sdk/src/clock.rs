//! The time, and how much of it this call has left.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use wasip2::clocks::{monotonic_clock, wall_clock};

/// In nanoseconds on the monotonic clock.
static DEADLINE: AtomicU64 = AtomicU64::new(u64::MAX);

pub(crate) fn start(time_left_ms: u64) {
    let deadline = monotonic_clock::now().saturating_add(time_left_ms.saturating_mul(1_000_000));
    DEADLINE.store(deadline, Ordering::Relaxed);
}

/// Moves the deadline back by the time that `work` takes, as the host does during a prompt.
pub(crate) fn pause_deadline<T>(work: impl FnOnce() -> T) -> T {
    let began = monotonic_clock::now();
    let outcome = work();
    let paused = monotonic_clock::now().saturating_sub(began);
    DEADLINE.store(DEADLINE.load(Ordering::Relaxed).saturating_add(paused), Ordering::Relaxed);
    outcome
}

/// How long until the host stops this call. Give up earlier to report a better cause.
pub fn time_left() -> Duration {
    let deadline = DEADLINE.load(Ordering::Relaxed);
    Duration::from_nanos(deadline.saturating_sub(monotonic_clock::now()))
}

/// The time of day. `SystemTime::now` traps on `wasm32-unknown-unknown`; this does not.
pub fn now() -> SystemTime {
    let now = wall_clock::now();
    UNIX_EPOCH + Duration::new(now.seconds, now.nanoseconds)
}

/// Waits. The call's deadline keeps running.
pub fn sleep(duration: Duration) {
    monotonic_clock::subscribe_duration(nanoseconds(duration)).block();
}

pub(crate) fn nanoseconds(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

pub(crate) fn milliseconds(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}

//! The time that may have gone into waiting for a person. No deadline counts it.

use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::locked;

/// How much longer than its deadline a program may take while it has a terminal to ask on.
pub const MAX_WAIT: Duration = Duration::from_secs(5 * 60);
/// A program that has ended sooner than this has asked nobody.
pub const REACTION_TIME: Duration = Duration::from_secs(1);
const MAX_REMEMBERED: usize = 64;

/// In order, and with no overlap.
static WAITS: Mutex<Vec<Range<Instant>>> = Mutex::new(Vec::new());

/// Runs `work` with the deadline that holds for it, which is later if a person may be asked meanwhile.
pub fn waiting<T>(has_terminal: bool, deadline: Instant, work: impl FnOnce(Instant) -> T) -> T {
    if !has_terminal {
        return work(deadline);
    }
    let mut start = Instant::now();
    let result = work(deadline + MAX_WAIT);
    if start.elapsed() >= REACTION_TIME {
        let mut waits = locked(&WAITS);
        while let Some(overlapping) = waits.pop_if(|wait| wait.end >= start) {
            start = start.min(overlapping.start);
        }
        waits.push(start..Instant::now());
        let surplus = waits.len().saturating_sub(MAX_REMEMBERED);
        waits.drain(..surplus);
    }
    result
}

pub fn waited_since(then: Instant) -> Duration {
    locked(&WAITS).iter().map(|wait| wait.end.saturating_duration_since(wait.start.max(then))).sum()
}

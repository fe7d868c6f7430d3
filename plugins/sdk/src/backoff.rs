//! Waiting between attempts.

use std::time::Duration;

use crate::{clock, random_bytes};

const FIRST_DELAY: Duration = Duration::from_millis(50);

/// The delay stops doubling at 800 ms.
const MAX_DOUBLINGS: u32 = 4;

/// The most time that is kept back for the last attempt.
const MAX_RESERVE: Duration = Duration::from_secs(2);

/// Exponential back-off with jitter, which never sleeps into the call's deadline.
///
/// [`http::send_all`](crate::http::send_all) uses one. Use it directly where a retry is more than the
/// same request again, as after a lost check-and-set or when trying several servers.
#[derive(Debug)]
pub struct Backoff {
    failures: u32,
    /// With less time left than this, another attempt is not worth making.
    reserve: Duration,
}

impl Backoff {
    /// Make one before the first attempt.
    pub fn new() -> Self {
        Self { failures: 0, reserve: (clock::time_left() / 5).min(MAX_RESERVE) }
    }

    /// Counts a failed attempt and sleeps, for at least the server's `retry_after` if it gave one.
    /// Returns false, without sleeping, if `retry` allows no further attempt or there is no time for one.
    #[must_use]
    pub fn wait(&mut self, retry: Retry, retry_after: Option<Duration>) -> bool {
        self.failures += 1;
        if !retry.allows_attempt_after(self.failures) {
            return false;
        }
        let [jitter] = random_bytes();
        let delay = delay(self.failures, jitter).max(retry_after.unwrap_or_default());
        let has_time = delay < clock::time_left().saturating_sub(self.reserve);
        if has_time {
            clock::sleep(delay);
        }
        has_time
    }

    /// Starts again from the shortest delay, as is right after some progress.
    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

impl Default for Backoff {
    fn default() -> Self {
        Self::new()
    }
}

/// The jitter adds up to a half, so that processes that collided drift apart.
fn delay(failures: u32, jitter: u8) -> Duration {
    let base = FIRST_DELAY * (1 << (failures - 1).min(MAX_DOUBLINGS));
    base + base * u32::from(jitter) / 512
}

/// How long it is worth repeating something that failed.
///
/// One `tofu init` can start 21 lookups in turn, and each would wait anew. So only what is known to be
/// transient should get the whole deadline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Retry {
    /// The outcome is final.
    No,
    /// It may be a glitch: three attempts in all.
    Briefly,
    /// It is known to be transient, as a rate limit is.
    UntilDeadline,
}

impl Retry {
    fn allows_attempt_after(self, failures: u32) -> bool {
        match self {
            Self::No => false,
            Self::Briefly => failures < 3,
            Self::UntilDeadline => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_doubles_up_to_a_limit_and_jitter_adds_less_than_half() {
        let delays = [1, 2, 3, 4, 5, 6, 1000].map(|failures| delay(failures, 0).as_millis());
        assert_eq!(delays, [50, 100, 200, 400, 800, 800, 800]);
        assert_eq!(delay(5, u8::MAX).as_millis(), 1198);
    }

    #[test]
    fn a_brief_retry_makes_three_attempts() {
        assert_eq!([1, 2, 3].map(|failures| Retry::Briefly.allows_attempt_after(failures)), [true, true, false]);
        assert!(!Retry::No.allows_attempt_after(1));
    }
}

//! The time by which a call must end. It moves on while the plugin waits for a person.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::platform::{locked, patience};

#[derive(Clone)]
pub struct CallDeadline {
    end: Arc<Mutex<Instant>>,
    /// How much longer the call may still wait for a person to answer its programs.
    patience: Arc<Mutex<Duration>>,
}

impl CallDeadline {
    pub fn after(timeout: Duration) -> Self {
        Self { end: Arc::new(Mutex::new(Instant::now() + timeout)), patience: Arc::new(Mutex::new(patience::MAX_WAIT)) }
    }

    pub fn get(&self) -> Instant {
        *locked(&self.end)
    }

    pub fn has_passed(&self) -> bool {
        Instant::now() >= self.get()
    }

    /// Runs `work` without counting its time.
    pub fn paused<T>(&self, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        *locked(&self.end) += started.elapsed();
        result
    }

    /// Runs a program. The time in which it may have waited for a person isn't counted, up to a limit for the whole call.
    pub fn patiently<T>(&self, work: impl FnOnce(Instant) -> T) -> T {
        let started = Instant::now();
        let result = work(self.get());
        let mut patience_left = locked(&self.patience);
        let waited = patience::waited_since(started).min(*patience_left);
        *patience_left -= waited;
        *locked(&self.end) += waited;
        result
    }

    /// Gives `None` if the deadline comes first.
    pub async fn limit<T>(&self, future: impl Future<Output = T>) -> Option<T> {
        let mut future = std::pin::pin!(future);
        loop {
            match tokio::time::timeout_at(self.get().into(), &mut future).await {
                Ok(output) => return Some(output),
                Err(_) if self.has_passed() => return None,
                Err(_) => {}
            }
        }
    }
}

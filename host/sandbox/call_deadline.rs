//! The time by which a call must end. It moves on while the plugin waits for a person.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::platform::{locked, patience};

#[derive(Clone)]
pub struct CallDeadline(Arc<Mutex<Instant>>);

impl CallDeadline {
    pub fn after(timeout: Duration) -> Self {
        Self(Arc::new(Mutex::new(Instant::now() + timeout)))
    }

    pub fn get(&self) -> Instant {
        *locked(&self.0)
    }

    pub fn has_passed(&self) -> bool {
        Instant::now() >= self.get()
    }

    /// Runs `work` without counting its time.
    pub fn paused<T>(&self, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        *locked(&self.0) += started.elapsed();
        result
    }

    /// Runs a program. The time in which it may have waited for a person isn't counted.
    pub fn patiently<T>(&self, work: impl FnOnce(Instant) -> T) -> T {
        let started = Instant::now();
        let result = work(self.get());
        *locked(&self.0) += patience::waited_since(started);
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

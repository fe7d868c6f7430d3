//! The thread that makes a spinning guest look at its deadline, and ends a process that is stuck.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::Engines;
use crate::errors::ErrorKind;
use crate::platform::locked;
use crate::terminal::abort;

const TICK: Duration = Duration::from_millis(50);
/// How long past its deadline a call may take to report the timeout itself.
const GRACE: Duration = Duration::from_millis(750);

pub struct Watchdog(Arc<Mutex<Option<(Instant, String)>>>);

/// Disarms the watchdog when dropped.
pub struct Armed<'a>(&'a Watchdog);

impl Watchdog {
    pub fn start(engines: &Arc<Engines>) -> Result<Self> {
        let alarm = Arc::new(Mutex::new(None));
        let (watched, engines) = (Arc::clone(&alarm), Arc::downgrade(engines));
        let watch = move || {
            loop {
                std::thread::sleep(TICK);
                let Some(engines) = engines.upgrade() else { return };
                engines.tick();
                if let Some((deadline, message)) = &*locked(&watched)
                    && Instant::now() > *deadline + GRACE
                {
                    abort::exit(&ErrorKind::TimedOut.because(message));
                }
            }
        };
        std::thread::Builder::new().stack_size(64 << 10).spawn(watch).context("can't start a thread")?;
        Ok(Self(alarm))
    }

    /// Nothing else can stop a thread that is blocked in a system call, such as opening a FIFO.
    pub fn end_process_after(&self, deadline: Instant, message: String) -> Armed<'_> {
        *locked(&self.0) = Some((deadline, message));
        Armed(self)
    }
}

impl Drop for Armed<'_> {
    fn drop(&mut self) {
        *locked(&self.0.0) = None;
    }
}

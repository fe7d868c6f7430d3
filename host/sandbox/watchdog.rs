//! The thread that makes a spinning guest look at its deadline, and ends a process that is stuck.

use std::sync::{Arc, Mutex};
use std::thread::Thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::Engines;
use crate::errors::ErrorKind;
use crate::platform::locked;
use crate::terminal::abort;

const TICK: Duration = Duration::from_millis(50);
/// How long past its deadline a call may take to report the timeout itself.
const GRACE: Duration = Duration::from_millis(750);

pub struct Watchdog {
    alarm: Arc<Mutex<Option<(Instant, String)>>>,
    /// Each call holds a copy while it runs. With no call, the thread sleeps until the next one wakes it.
    calls: Arc<()>,
    thread: Thread,
}

/// Keeps the watchdog awake until it is dropped.
pub struct Watched {
    _call: Arc<()>,
}

/// Disarms the watchdog when dropped.
pub struct Armed<'a>(&'a Watchdog);

impl Watchdog {
    pub fn start(engines: &Arc<Engines>) -> Result<Self> {
        let (alarm, calls) = (Arc::new(Mutex::new(None)), Arc::new(()));
        let (watched, running, engines) = (Arc::clone(&alarm), Arc::downgrade(&calls), Arc::downgrade(engines));
        let watch = move || {
            loop {
                std::thread::sleep(TICK);
                let Some(()) = engines.upgrade().map(|engines| engines.tick()) else { return };
                if let Some((deadline, message)) = &*locked(&watched)
                    && Instant::now() > *deadline + GRACE
                {
                    abort::exit(&ErrorKind::TimedOut.because(message));
                }
                if running.strong_count() == 1 {
                    std::thread::park();
                }
            }
        };
        let thread = std::thread::Builder::new().stack_size(64 << 10).spawn(watch).context("can't start a thread")?;
        Ok(Self { alarm, calls, thread: thread.thread().clone() })
    }

    pub fn watch(&self) -> Watched {
        let watched = Watched { _call: Arc::clone(&self.calls) };
        self.thread.unpark();
        watched
    }

    /// Nothing else can stop a thread that is blocked in a system call, such as opening a FIFO.
    pub fn end_process_after(&self, deadline: Instant, message: String) -> Armed<'_> {
        *locked(&self.alarm) = Some((deadline, message));
        Armed(self)
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // The thread must not go back to sleep, or it would never find that the engines have gone.
        self.calls = Arc::default();
        self.thread.unpark();
    }
}

impl Drop for Armed<'_> {
    fn drop(&mut self) {
        *locked(&self.0.alarm) = None;
    }
}

//! A deadline for system calls that have none of their own.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::errors::ErrorKind;

pub fn time_left(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

/// Runs `work` on a thread, which is left behind if the deadline comes first.
pub fn until<T: Send + 'static>(
    deadline: Instant,
    waiting_for: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = mpsc::channel();
    let thread = std::thread::Builder::new().spawn(move || drop(sender.send(work())));
    thread.context("can't start a thread")?;
    receiver
        .recv_timeout(time_left(deadline))
        .map_err(|_| ErrorKind::TimedOut.because(format!("timed out waiting for {waiting_for}")))
}

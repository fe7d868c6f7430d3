//! A lease that a run holds, and the thread that renews it.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError, TryRecvError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};

use super::{Issuer, Lease};
use crate::errors::is_outage;
use crate::platform::locked;
use crate::terminal::console;
use crate::text;

/// A sleep doesn't count the time that a laptop is suspended, so the wall clock is checked this often.
const MAX_SLEEP: Duration = Duration::from_secs(30);
const MIN_INTERVAL: Duration = Duration::from_millis(500);
/// After a failure, the next try comes after a quarter of the lease's remaining time, and no later than this.
const MAX_RETRY_INTERVAL: Duration = Duration::from_secs(15);

pub struct Held {
    pub issuer: Issuer,
    lease: Mutex<Lease>,
    /// Whether the command can't fetch a new value, so that the user must be warned if the lease is going to end.
    needs_warning: AtomicBool,
    is_warned: AtomicBool,
}

impl Held {
    /// Renews the lease until it ends, or until the other end of `stop` is dropped.
    pub fn start(issuer: Issuer, lease: Lease, stop: Receiver<()>) -> Arc<Self> {
        let (needs_warning, is_warned) = Default::default();
        let held = Arc::new(Self { issuer, lease: Mutex::new(lease), needs_warning, is_warned });
        let own = Arc::clone(&held);
        let started: Result<_> =
            std::thread::Builder::new().spawn(move || own.keep(&stop)).context("can't start a thread to renew a lease");
        started.err().iter().for_each(|error| console::tell(format_args!("credbay: {error:#}")));
        held
    }

    pub fn lease(&self) -> Lease {
        locked(&self.lease).clone()
    }

    /// Notes that the command gets the value once, with no way to get a new value.
    pub fn hand_over(&self) {
        self.needs_warning.store(true, SeqCst);
        self.warn_of_limit();
    }

    fn keep(&self, stop: &Receiver<()>) {
        let after = |time: Duration| SystemTime::now() + time.max(MIN_INTERVAL);
        let Some(left) = self.lease().expiry.left() else { return };
        let mut due = after(left / 2);
        loop {
            let expiry = self.lease().expiry;
            let warning = expiry.limit.and_then(|limit| limit.checked_sub(self.issuer.terms.min_ttl));
            let wake = warning.filter(|time| *time > SystemTime::now()).into_iter().fold(due, SystemTime::min);
            let sleep = wake.duration_since(SystemTime::now()).unwrap_or_default().min(MAX_SLEEP);
            if stop.recv_timeout(sleep) != Err(RecvTimeoutError::Timeout) {
                return;
            }
            if SystemTime::now() >= due {
                let lease = self.lease();
                let outcome = if lease.expiry.is_final() { Ok(Some(lease)) } else { self.issuer.renew(&lease) };
                if stop.try_recv() != Err(TryRecvError::Empty) {
                    return;
                }
                let failure = match outcome {
                    Ok(Some(renewed)) => {
                        *locked(&self.lease) = renewed;
                        None
                    }
                    Ok(None) => {
                        locked(&self.lease).expiry.at = Some(SystemTime::now());
                        return self.warn("has been ended by its backend");
                    }
                    Err(error) => Some(error),
                };
                let Some(left) = self.lease().expiry.left() else { return };
                match &failure {
                    Some(error) if left.is_zero() => return self.warn(&format!("has expired unrenewed: {error:#}")),
                    Some(error) if !is_outage(error) => {
                        self.warn(&format!("ends in {} unless it can be renewed: {error:#}", text::rough_time(left)));
                    }
                    None if left.is_zero() => return self.warn("has expired"),
                    _ => {}
                }
                due = after(if failure.is_some() { (left / 4).min(MAX_RETRY_INTERVAL) } else { left / 2 });
            }
            self.warn_of_limit();
        }
    }

    /// `min_ttl` is how long the user expects a command to take.
    fn warn_of_limit(&self) {
        let limit = self.lease().expiry.limit;
        let left = limit.map(|limit| limit.duration_since(SystemTime::now()).unwrap_or_default());
        if let Some(left) = left.filter(|left| *left <= self.issuer.terms.min_ttl) {
            let left = text::rough_time(left);
            self.warn(&format!("ends in {left} at the latest, which is its maximum or that of the store's login"));
        }
    }

    fn warn(&self, what: &str) {
        if self.needs_warning.load(SeqCst) && !self.is_warned.swap(true, SeqCst) {
            let (store, key) = (self.issuer.store(), text::printable(&self.lease().key));
            console::tell(format_args!("credbay: the command is not stopped, but its lease for {store}:{key} {what}"));
        }
    }
}

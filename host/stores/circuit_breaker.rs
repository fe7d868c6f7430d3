//! A server's lookups in a store that has timed out fail at once, until a probe in the background gets an answer.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Store;
use super::negative_cache::{Record, is_timeout};
use crate::error::{ErrorKind, is_outage};
use crate::sandbox::Scope;
use crate::sync::locked;

/// One slow key doesn't mean that the store is down, so its first probe gets this long to show that.
const FIRST_PROBE: Duration = Duration::from_millis(250);

/// The timeouts, by login. Each is removed by its probe.
#[derive(Default)]
pub(super) struct Outages {
    records: Mutex<HashMap<String, Record>>,
    ended: Condvar,
}

impl Store<'_> {
    /// Runs `work`, unless the backend has timed out and has not answered a probe since.
    pub(super) fn failing_fast_in_server<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outages = &self.stores.outages;
        if !locked(&outages.records).is_empty() {
            outages.check(&self.login_identity()?)?;
        }
        let started = Instant::now();
        let result = work();
        if let Err(error) = &result
            && is_outage(error)
            && is_timeout(started.elapsed(), self.config.timeout)
        {
            self.probe_until_it_answers(Record::new(self.login_identity()?, started, error))?;
        }
        result
    }

    fn probe_until_it_answers(&self, record: Record) -> Result<()> {
        let (outages, subject) = (&self.stores.outages, record.subject.clone());
        let (plugin, scope): (_, Scope) = (self.stores.plugin(self.config)?, self.scope()?.clone());
        if locked(&outages.records).insert(subject.clone(), record).is_some() {
            return Ok(());
        }
        let (weak, probed) = (Arc::downgrade(outages), subject.clone());
        let probe = move || {
            // A new config replaces the records, and so ends this.
            while let Some(outages) = weak.upgrade() {
                let started = Instant::now();
                let is_down = plugin.check(&scope).is_err_and(|error| is_outage(&error));
                if !is_down || !is_timeout(started.elapsed(), scope.timeout) {
                    return outages.end(&probed);
                }
            }
        };
        if std::thread::Builder::new().spawn(probe).is_err() {
            outages.end(&subject);
        }
        Ok(())
    }
}

impl Outages {
    fn check(&self, subject: &str) -> Result<()> {
        let is_new = |records: &mut HashMap<String, Record>| {
            records.get(subject).is_some_and(|record| record.is_younger_than(FIRST_PROBE))
        };
        let waited = self.ended.wait_timeout_while(locked(&self.records), FIRST_PROBE, is_new);
        match waited.unwrap_or_else(PoisonError::into_inner).0.get(subject) {
            Some(Record { cause, .. }) => Err(ErrorKind::TimedOut
                .because(format!("{cause} (it hasn't answered since, and lookups fail at once until it does)"))),
            None => Ok(()),
        }
    }

    fn end(&self, subject: &str) {
        locked(&self.records).remove(subject);
        self.ended.notify_all();
    }
}

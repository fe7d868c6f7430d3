//! Remembers that a store has just timed out, so that its next callers needn't each wait for the same.
//!
//! OpenTofu starts a failing helper up to 21 times in a row, so helpers share a record on disk for a few
//! seconds. A server has circuit_breaker.rs instead.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Error, Result};
use serde::{Deserialize, Serialize};

use super::{Lifetime, Store};
use crate::abort;
use crate::error::{ErrorKind, is_outage};
use crate::sealed_files::SealedFiles;

const MAX_AGE: Duration = Duration::from_secs(5);
/// While `offline` has an answer, the backend is left alone for this long after an outage.
const MAX_AGE_OFFLINE: Duration = Duration::from_secs(60);
/// An outage that took less than this to find is not remembered, since asking again costs little.
const SLOW_FAILURE: Duration = Duration::from_millis(500);

/// What a failure depends on, and so whom it is replayed to.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    /// Sources and the key ring, which follow from the config.
    Config,
    /// The backend, as one login reaches it.
    Backend,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    version: u32,
    pub subject: String,
    time: SystemTime,
    took: Duration,
    pub cause: String,
}

/// A plugin may give up somewhat before its deadline, so as to name the cause.
pub(super) fn is_timeout(took: Duration, timeout: Duration) -> bool {
    took >= timeout / 2
}

impl Record {
    pub fn new(subject: String, started: Instant, error: &Error) -> Self {
        Self { version: 1, subject, time: SystemTime::now(), took: started.elapsed(), cause: format!("{error:#}") }
    }

    pub fn is_younger_than(&self, age: Duration) -> bool {
        self.time.elapsed().is_ok_and(|elapsed| elapsed < age)
    }
}

impl Store<'_> {
    /// Runs `work`, unless it has just timed out. A person's command always runs it.
    pub(super) fn failing_fast<T>(&self, subject: Subject, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let caller = self.stores.caller;
        match (caller.lifetime, subject) {
            (Lifetime::Long, Subject::Backend) if caller.is_server() => return self.failing_fast_in_server(work),
            (Lifetime::Long, _) => {}
            (Lifetime::OneAnswer, _) => {
                let record = self.recent_failure(subject, MAX_AGE)?;
                if let Some(Record { cause, .. }) = record.filter(|record| is_timeout(record.took, self.config.timeout))
                {
                    let message = format!("{cause} (just now; it will be tried again in a few seconds)");
                    return Err(ErrorKind::TimedOut.because(message));
                }
            }
        }
        let (started, threshold) = (Instant::now(), SLOW_FAILURE.min(self.config.timeout / 2));
        let (files, name) = (self.failure_files(), self.config.name.clone());
        let remember =
            move |subject, error: &Error| drop(files.write(&name, &Record::new(subject, started, error), None));
        let _guard = match (caller.lifetime, subject) {
            (Lifetime::OneAnswer, Subject::Backend) => {
                let (remember, subject) = (remember.clone(), self.identity_of(subject)?);
                Some(abort::on_abort(move |error| remember(subject, error)))
            }
            _ => None,
        };
        work().inspect_err(|error| {
            let is_used = caller.lifetime == Lifetime::OneAnswer || self.config.offline.is_some();
            if is_used && is_outage(error) && started.elapsed() >= threshold {
                self.identity_of(subject).into_iter().for_each(|subject| remember(subject, error));
            }
        })
    }

    /// Why the backend was unavailable a moment ago, if finding that out took a while.
    pub(super) fn recent_outage(&self) -> Result<Option<String>> {
        Ok(self.recent_failure(Subject::Backend, MAX_AGE_OFFLINE)?.map(|record| record.cause))
    }

    /// Makes the next lookup really try.
    pub(super) fn forget_outage(&self) -> Result<()> {
        self.failure_files().remove(&self.config.name)
    }

    fn recent_failure(&self, subject: Subject, max_age: Duration) -> Result<Option<Record>> {
        let files = self.failure_files();
        // Most homes have never seen a timeout, and this saves them reading the key.
        let record = files.directory.exists().then(|| files.read::<Record>(&self.config.name).ok()).flatten().flatten();
        let Some(record) = record.filter(|record| record.is_younger_than(max_age)) else { return Ok(None) };
        Ok((record.subject == self.identity_of(subject)?).then_some(record))
    }

    fn failure_files(&self) -> SealedFiles {
        SealedFiles::disposable(&self.stores.config.paths.state, "timeouts")
    }

    /// Any change to the config may have cured the failure, so each identity includes the config.
    fn identity_of(&self, subject: Subject) -> Result<String> {
        let config = self.stores.config.fingerprint();
        Ok(match subject {
            Subject::Config => config,
            Subject::Backend => config + &self.login_identity()?,
        })
    }
}

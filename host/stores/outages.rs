//! The memory of what has just failed to answer, so that the next lookups needn't each wait for the same timeout.
//!
//! It serves three purposes. OpenTofu starts a failing helper up to 21 times in a row, so a helper repeats a timeout
//! for a few seconds. `offline` leaves the backend alone for as long as the outage is remembered. And a server fails
//! at once, until a probe in the background gets an answer.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::errors::{ErrorKind, is_outage};
use crate::platform::locked;
use crate::state::table::OUTAGES;
use crate::state::{Records, State};
use crate::terminal::abort;

/// For how long a helper repeats a timeout.
const REPEATED_FOR: Duration = Duration::from_secs(5);
/// An outage that took less than this to find is not remembered, since asking again costs little.
const SLOW_FAILURE: Duration = Duration::from_millis(500);
/// One slow key doesn't mean that the store is down, so lookups wait this long for the first probe to get an answer.
const FIRST_PROBE: Duration = Duration::from_millis(250);

/// Something that can fail to answer.
pub trait Subject: Clone + Send + 'static {
    fn store(&self) -> &str;
    fn timeout(&self) -> Duration;
    /// Covers everything that a failure depends on. A failure is repeated only to callers with the same identity.
    fn identity(&self) -> String;
    /// Gives a harmless request that shows whether the subject answers, if it has such a request.
    fn probe(&self) -> Option<impl Fn() -> Result<()> + Send + 'static>;
}

/// What a caller does about a timeout that is remembered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnTimeout {
    TryAgain,
    FailForAMoment,
    FailUntilItAnswers,
}

#[derive(Clone, Serialize, Deserialize)]
struct Outage {
    time: SystemTime,
    is_timeout: bool,
    cause: String,
}

impl Outage {
    fn is_younger_than(&self, age: Duration) -> bool {
        self.time.elapsed().is_ok_and(|elapsed| elapsed < age)
    }
}

pub struct Outages {
    state: State,
    on_timeout: OnTimeout,
    /// The outages that a probe of this process is watching, by identity.
    probed: Mutex<HashMap<String, Outage>>,
    ended: Condvar,
}

impl Outages {
    pub fn new(state: &State, on_timeout: OnTimeout) -> Arc<Self> {
        Arc::new(Self { state: state.clone(), on_timeout, probed: Mutex::default(), ended: Condvar::new() })
    }

    /// Runs `work`, unless the subject has just timed out, and remembers an outage that takes a while to find.
    pub fn guard<T>(self: &Arc<Self>, subject: &impl Subject, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let remembered = match self.on_timeout {
            OnTimeout::TryAgain => None,
            OnTimeout::FailForAMoment => (self.recall(subject).filter(|outage| outage.is_younger_than(REPEATED_FOR)))
                .map(|outage| (outage, "just now; it will be tried again in a few seconds")),
            OnTimeout::FailUntilItAnswers => (self.being_probed(subject))
                .map(|outage| (outage, "it hasn't answered since, and lookups fail at once until it does")),
        };
        if let Some((Outage { is_timeout: true, cause, .. }, remark)) = remembered {
            return Err(ErrorKind::TimedOut.because(format!("{cause} ({remark})")));
        }
        let started = Instant::now();
        let _guard = (self.on_timeout == OnTimeout::FailForAMoment).then(|| {
            let (outages, subject) = (Arc::clone(self), subject.clone());
            abort::on_abort(move |error| outages.remember(&subject, started, error))
        });
        work().inspect_err(|error| self.remember(subject, started, error))
    }

    /// Why the subject was unavailable a moment ago, if it was.
    pub fn recent_cause(&self, subject: &impl Subject) -> Option<String> {
        let max_age = OUTAGES.lifetime?.max_age;
        self.recall(subject).filter(|outage| outage.is_younger_than(max_age)).map(|outage| outage.cause)
    }

    fn recall(&self, subject: &impl Subject) -> Option<Outage> {
        // Most stores have never had an outage, and this saves them the hashing.
        let records = Some(self.records(subject)).filter(|records| records.path.exists())?;
        records.read(subject.identity()).ok()?
    }

    fn being_probed(&self, subject: &impl Subject) -> Option<Outage> {
        let identity = (!locked(&self.probed).is_empty()).then(|| subject.identity())?;
        let is_new =
            |probed: &mut HashMap<_, Outage>| probed.get(&identity).is_some_and(|it| it.is_younger_than(FIRST_PROBE));
        let waited = self.ended.wait_timeout_while(locked(&self.probed), FIRST_PROBE, is_new);
        waited.unwrap_or_else(PoisonError::into_inner).0.get(&identity).cloned()
    }

    fn remember(self: &Arc<Self>, subject: &impl Subject, started: Instant, error: &Error) {
        let is_timeout = is_timeout(subject, started, error);
        if is_timeout || (is_outage(error) && started.elapsed() >= SLOW_FAILURE) {
            let outage = Outage { time: SystemTime::now(), is_timeout, cause: format!("{error:#}") };
            let _ = self.records(subject).write(subject.identity(), &outage, None);
            if self.on_timeout == OnTimeout::FailUntilItAnswers {
                self.probe_until_it_answers(subject, outage);
            }
        }
    }

    fn probe_until_it_answers(self: &Arc<Self>, subject: &impl Subject, outage: Outage) {
        let Some(probe) = subject.probe() else { return };
        if locked(&self.probed).insert(subject.identity(), outage).is_some() {
            return;
        }
        let (weak, probed) = (Arc::downgrade(self), subject.clone());
        let watch = move || {
            // A new config replaces this memory, and so ends the probe.
            while let Some(outages) = weak.upgrade() {
                let started = Instant::now();
                if !probe().is_err_and(|error| is_timeout(&probed, started, &error)) {
                    return outages.end(&probed);
                }
            }
        };
        if std::thread::Builder::new().spawn(watch).is_err() {
            self.end(subject);
        }
    }

    fn end(&self, subject: &impl Subject) {
        let _ = self.records(subject).remove(subject.identity());
        locked(&self.probed).remove(&subject.identity());
        self.ended.notify_all();
    }

    fn records(&self, subject: &impl Subject) -> Records<Outage> {
        self.state.records(OUTAGES, subject.store())
    }
}

/// A plugin may give up somewhat before its deadline, so as to name the cause.
fn is_timeout(subject: &impl Subject, started: Instant, error: &Error) -> bool {
    is_outage(error) && started.elapsed() >= subject.timeout() / 2
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    use super::*;

    /// With no timeout at all, each of its outages counts as a timeout.
    #[derive(Clone, Default)]
    struct Service {
        login: &'static str,
        timeout: Duration,
        is_up: Arc<AtomicBool>,
    }

    impl Subject for Service {
        fn store(&self) -> &str {
            "team"
        }

        fn timeout(&self) -> Duration {
            self.timeout
        }

        fn identity(&self) -> String {
            self.login.to_owned()
        }

        fn probe(&self) -> Option<impl Fn() -> Result<()> + Send + 'static> {
            let is_up = Arc::clone(&self.is_up);
            Some(move || if is_up.load(SeqCst) { Ok(()) } else { Err(ErrorKind::TimedOut.because("it hangs")) })
        }
    }

    fn fail(outages: &Arc<Outages>, service: &Service, kind: ErrorKind) {
        outages.guard(service, || Err::<(), _>(kind.because("it hangs"))).unwrap_err();
    }

    fn is_asked(outages: &Arc<Outages>, service: &Service) -> bool {
        outages.guard(service, || Ok(())).is_ok()
    }

    #[test]
    fn a_timeout_is_repeated_to_the_next_helper_of_that_login_and_never_to_a_person() {
        let (scratch, service) = (tempfile::tempdir().unwrap(), Service::default());
        let process = |on_timeout| Outages::new(&State::new(scratch.path(), None), on_timeout);
        fail(&process(OnTimeout::TryAgain), &service, ErrorKind::TimedOut);
        assert!(!is_asked(&process(OnTimeout::FailForAMoment), &service));
        assert!(is_asked(&process(OnTimeout::FailForAMoment), &Service { login: "other", ..Service::default() }));
        assert!(is_asked(&process(OnTimeout::TryAgain), &service));
        assert_eq!(process(OnTimeout::TryAgain).recent_cause(&service).unwrap(), "it hangs");
    }

    #[test]
    fn neither_a_denial_nor_a_quick_failure_is_remembered() {
        let scratch = tempfile::tempdir().unwrap();
        let outages = Outages::new(&State::new(scratch.path(), None), OnTimeout::TryAgain);
        for (timeout, kind) in [(Duration::ZERO, ErrorKind::Denied), (Duration::MAX, ErrorKind::Unavailable)] {
            let service = Service { timeout, ..Service::default() };
            fail(&outages, &service, kind);
            assert_eq!(outages.recent_cause(&service), None);
        }
    }

    #[test]
    fn a_server_fails_at_once_until_its_probe_is_answered_and_that_ends_the_outage_for_offline_too() {
        let (scratch, service) = (tempfile::tempdir().unwrap(), Service::default());
        let outages = Outages::new(&State::new(scratch.path(), None), OnTimeout::FailUntilItAnswers);
        fail(&outages, &service, ErrorKind::TimedOut);
        assert!(!is_asked(&outages, &service) && outages.recent_cause(&service).is_some());
        service.is_up.store(true, SeqCst);
        while !is_asked(&outages, &service) {
            std::thread::yield_now();
        }
        assert_eq!(outages.recent_cause(&service), None);
    }
}

//! Absent against failed: a backend that can't answer has not said that a key is absent.
//!
//! credbay asks the next store about an absent key, and tells the user that a deleted one is gone.
//! So a plugin that swallows an error hands out the wrong token, or leaves a live one behind.

use anyhow::{Context, Result, ensure};

use super::trial::{Trial, credentials};
use super::{Needs, PASSED, Verdict};
use crate::secret::Secret;
use crate::stores::Outage;

/// The status that every request is answered with, if any.
const OUTAGES: [(Option<u16>, &str); 3] = [
    (None, "while the backend refuses connections"),
    (Some(403), "while the backend answers 403"),
    (Some(503), "while the backend answers 503"),
];

pub fn failure_is_not_absence(trial: &mut Trial) -> Result<Verdict> {
    if !trial.store.grants()?.0.uses_network() {
        return Ok(Verdict::Skipped("the store doesn't use the network"));
    }
    for (status, during) in OUTAGES {
        let outcome =
            if trial.proven == Needs::RoundTrip { on_own_key(trial, status) } else { on_absent_key(trial, status) };
        outcome.context(during)?;
    }
    PASSED
}

/// Any call may fail. One that succeeds, from a cache say, must be true.
fn on_own_key(trial: &mut Trial, status: Option<u16>) -> Result<()> {
    let (key, before, after) =
        (trial.host_key("outage"), credentials("before-the-outage"), credentials("in-the-outage"));
    trial.set(&key, &before)?;
    let store = trial.store.during(&Outage::new(status))?;
    if let Ok(entry) = store.get(&key) {
        let found = entry.as_ref().map(|entry| entry.value.expose());
        trial.compare(&key, found, Some(&before)).context("`get` must fail")?;
    }
    ensure!(store.exists(&key).unwrap_or(true), "`exists` must fail, and says that a stored key is absent");
    if store.set(&key, &Secret::new(&after)).is_ok() {
        trial.expect(&key, Some(&after)).context("`set` reports success")?;
    }
    if store.delete(&key).is_ok() {
        trial.expect(&key, None).context("`delete` reports success")?;
    }
    Ok(())
}

/// With no key known to be there, "absent" is wrong only if it rests on a request that failed.
fn on_absent_key(trial: &Trial, status: Option<u16>) -> Result<()> {
    let outage = Outage::new(status);
    let answered = trial.store.during(&outage)?.get(&trial.host_key("outage")).is_ok();
    ensure!(!(answered && outage.was_met()), "`get` must fail, and says that the key is absent");
    Ok(())
}

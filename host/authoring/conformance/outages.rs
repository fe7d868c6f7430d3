//! Absent against failed: a backend that can't answer has not said that a key is absent.
//!
//! credbay asks the next store about an absent key, and tells the user that a deleted one is gone.
//! So a plugin that swallows an error hands out the wrong token, or leaves a live one behind.

use anyhow::{Context, Result, ensure};

use super::simulated_outage::Outage;
use super::test_run::credentials;
use super::{Needs, PASSED, TestRun, Verdict};
use crate::secrets::Secret;

/// The status that every request is answered with, if any.
const OUTAGES: [(Option<u16>, &str); 4] = [
    (None, "while the backend refuses connections"),
    (Some(403), "while the backend answers 403"),
    // A wrong address or a proxy gives this too, so absence needs a sign that is the backend's own.
    (Some(404), "while every request gets a bare 404"),
    (Some(503), "while the backend answers 503"),
];

pub fn failure_is_not_absence(run: &mut TestRun) -> Result<Verdict> {
    if !run.store.grants()?.0.uses_network() {
        return Ok(Verdict::Skipped("the store doesn't use the network"));
    }
    for (status, during) in OUTAGES {
        let outcome = if run.proven == Needs::RoundTrip { on_own_key(run, status) } else { on_absent_key(run, status) };
        outcome.and_then(|()| on_given_key(run, status)).context(during)?;
    }
    PASSED
}

/// Any call may fail. One that succeeds, from a cache say, must be true.
fn on_own_key(run: &mut TestRun, status: Option<u16>) -> Result<()> {
    let (key, before, after) = (run.host_key("outage"), credentials("before-the-outage"), credentials("in-the-outage"));
    run.set(&key, &before)?;
    let store = Outage::new(status).affecting(&run.store)?;
    if let Ok(entry) = store.get(&key) {
        let found = entry.as_ref().map(|entry| entry.value.expose());
        run.compare(&key, found, Some(&before)).context("`get` must fail")?;
    }
    ensure!(store.exists(&key).unwrap_or(true), "`exists` must fail, and says that a stored key is absent");
    if store.set(&key, &Secret::new(&after)).is_ok() {
        run.expect(&key, Some(&after)).context("`set` reports success")?;
    }
    if store.delete(&key).is_ok() {
        run.expect(&key, None).context("`delete` reports success")?;
    }
    Ok(())
}

/// With no key known to be there, "absent" is wrong only if it rests on a request that failed.
fn on_absent_key(run: &TestRun, status: Option<u16>) -> Result<()> {
    let outage = Outage::new(status);
    let answered = outage.affecting(&run.store)?.get(&run.host_key("outage")).is_ok();
    ensure!(!(answered && outage.got_request()), "`get` must fail, and says that the key is absent");
    Ok(())
}

fn on_given_key(run: &TestRun, status: Option<u16>) -> Result<()> {
    let Some(key) = run.found.keys().next() else { return Ok(()) };
    let is_absent = matches!(Outage::new(status).affecting(&run.store)?.get(key), Ok(None));
    ensure!(!is_absent, "`get` must fail, and says that {} is absent", run.shown(key));
    Ok(())
}

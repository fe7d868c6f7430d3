//! Parallel writers, as when several jobs log in at once. A `set` that reports success is never lost.

use std::sync::Barrier;

use anyhow::{Context, Result, anyhow, ensure};

use super::test_run::credentials;
use super::{TestRun, Verdict};
use crate::errors::ErrorKind;
use crate::secrets::Secret;

const WRITERS: usize = 4;

pub fn in_parallel(run: &mut TestRun) -> Result<Verdict> {
    // The values differ in length, so that a mix of two is none of them.
    let values: Vec<_> = (1..=WRITERS).map(|index| credentials(&format!("writer-{index}-").repeat(index))).collect();
    let mut refusals = 0;

    let keys: Vec<_> = (1..=WRITERS).map(|index| run.host_key(&format!("writer-{index}"))).collect();
    for ((key, value), outcome) in keys.iter().zip(&values).zip(set_at_once(run, &keys, &values)?) {
        match outcome {
            Ok(()) => run.expect(key, Some(value)).context("a write to one key undoes a write to another")?,
            Err(error) if ErrorKind::of(&error) == ErrorKind::Unavailable => refusals += 1,
            Err(error) => return Err(error.context("a `set` that meets another succeeds, or answers `unavailable`")),
        }
    }

    // Backends have many errors for a write that loses a race for one key, so any will do.
    let key = run.host_key("writers");
    run.set(&key, &credentials("before-the-writers"))?;
    let outcomes = set_at_once(run, &vec![key.clone(); WRITERS], &values)?;
    let stored: Vec<_> = values.iter().zip(&outcomes).filter(|(_, outcome)| outcome.is_ok()).collect();
    refusals += WRITERS - stored.len();
    let entry = run.store.get(&key).context("`get` failed after several writers had set one key")?;
    let found = entry.as_ref().map(|entry| entry.value.expose());
    ensure!(
        stored.iter().any(|(value, _)| run.compare(&key, found, Some(value.as_str())).is_ok()),
        "after {WRITERS} writers set {} at once, it has the value of none that succeeded",
        run.shown(&key)
    );
    let remark = (refusals > 0).then(|| format!("{refusals} of {} writes failed, and said so", 2 * WRITERS));
    Ok(Verdict::Passed(remark.into_iter().collect()))
}

/// Gives each write's outcome, or an error if none succeeded.
fn set_at_once(run: &mut TestRun, keys: &[String], values: &[String]) -> Result<Vec<Result<()>>> {
    keys.iter().for_each(|key| run.touch(key));
    let start = &Barrier::new(keys.len());
    let mut outcomes: Vec<_> = std::thread::scope(|scope| {
        let spawn = |(key, value): (&String, &String)| {
            let (store, key, value) = (run.store.clone(), key.clone(), Secret::new(value));
            scope.spawn(move || {
                start.wait();
                store.set(&key, &value)
            })
        };
        let writers: Vec<_> = keys.iter().zip(values).map(spawn).collect();
        writers.into_iter().map(|writer| writer.join().unwrap_or_else(|_| Err(anyhow!("a writer panicked")))).collect()
    });
    if outcomes.iter().all(Result::is_err) {
        outcomes.swap_remove(0).context("every one of the writers failed")?;
    }
    Ok(outcomes)
}

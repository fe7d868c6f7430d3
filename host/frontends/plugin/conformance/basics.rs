//! What every store must get right, on ordinary keys and values. `invalid` is no excuse here.

use anyhow::{Context, Result, bail, ensure};

use super::trial::{Trial, credentials};
use super::{Needs, PASSED, Verdict};
use crate::failure::FailureKind;
use crate::frontends::plugin::summary;
use crate::secret::Secret;

/// More than a page of the templates' service, and few enough for a distant backend's timeout.
const BATCH: usize = 24;
/// How many of a read-only store's own keys are asked about.
const SAMPLE: usize = 10;

pub fn describe(trial: &mut Trial) -> Result<Verdict> {
    let description = trial.store.description()?;
    for (field, text) in
        [("name", &description.name), ("version", &description.version), ("summary", &description.summary)]
    {
        ensure!(!text.is_empty(), "its `{field}` is empty");
    }
    ensure!(trial.store.describe_again()? == *description, "it gives another answer each time");
    PASSED
}

pub fn settings(trial: &mut Trial) -> Result<Verdict> {
    trial.can = trial.store.abilities()?;
    trial.proven = Needs::ValidSettings;
    let (_, ungranted) = trial.store.grants()?;
    Ok(Verdict::Passed(
        summary::grants(ungranted).iter().map(|grant| format!("it asks to {grant}, and may not")).collect(),
    ))
}

pub fn backend(trial: &mut Trial) -> Result<Verdict> {
    let warnings = trial.store.check()?;
    trial.proven = if trial.can.can_set && trial.can.can_delete { Needs::Writes } else { Needs::Backend };
    Ok(Verdict::Passed(warnings))
}

/// What `validate` rules out must be refused. The other checks use what it allows.
pub fn abilities(trial: &mut Trial) -> Result<Verdict> {
    let key = trial.host_key("abilities");
    if !trial.can.can_set {
        let set = trial.store.set(&key, &Secret::new(credentials("not-expected")));
        if set.is_ok() {
            trial.touch(&key);
        }
        expect_unsupported("set", set)?;
    }
    if !trial.can.can_delete {
        expect_unsupported("delete", trial.store.delete(&key))?;
    }
    if !trial.can.can_list {
        expect_unsupported("list-keys", trial.store.list().map(drop))?;
    }
    PASSED
}

fn expect_unsupported(function: &str, result: Result<()>) -> Result<()> {
    match result {
        Ok(()) => bail!("`validate` says that `{function}` is not supported, and it succeeds"),
        Err(error) if FailureKind::of(&error) == FailureKind::Unsupported => Ok(()),
        Err(error) => Err(error.context(format!("`validate` rules out `{function}`, so it must answer `unsupported`"))),
    }
}

pub fn absent_key(trial: &mut Trial) -> Result<Verdict> {
    trial.expect(&trial.host_key("absent"), None).context("a key that was never stored is absent, and no error")?;
    PASSED
}

pub fn round_trip(trial: &mut Trial) -> Result<Verdict> {
    let (key, value) = (trial.host_key("round-trip"), credentials("round-trip-token"));
    trial.set(&key, &value)?;
    trial.expect(&key, Some(&value))?;
    trial.proven = Needs::RoundTrip;
    PASSED
}

pub fn replace(trial: &mut Trial) -> Result<Verdict> {
    let (key, value) = (trial.host_key("replace"), credentials("second"));
    trial.set(&key, r#"{"token":"the-first-and-longer-token","stale":"must not survive"}"#)?;
    trial.set(&key, &value)?;
    trial.expect(&key, Some(&value)).context("`set` replaces the whole value")?;
    PASSED
}

pub fn delete(trial: &mut Trial) -> Result<Verdict> {
    let (key, value) = (trial.host_key("delete"), credentials("to-be-deleted"));
    // It starts as the other does, which catches deleting by prefix.
    let neighbour = format!("{key}.invalid");
    trial.set(&key, &value)?;
    trial.set(&neighbour, &value)?;
    trial.delete(&key)?;
    trial.expect(&key, None).context("after `delete`")?;
    trial.expect(&neighbour, Some(&value)).context("after `delete` of another key")?;
    if trial.can.can_list {
        // A listing that fails is the business of that check.
        let is_listed = trial.store.list().is_ok_and(|keys| keys.contains(&key));
        ensure!(!is_listed, "{} is still listed after `delete`", trial.shown(&key));
    }
    for absent in [&key, &trial.host_key("never-stored")] {
        trial.delete(absent).context("deleting an absent key succeeds")?;
    }
    trial.set(&key, &value)?;
    trial.expect(&key, Some(&value)).context("after `delete` and another `set`")?;
    PASSED
}

pub fn batch(trial: &mut Trial) -> Result<Verdict> {
    let mut expected = Vec::new();
    for index in 0..BATCH + BATCH / 3 {
        let key = trial.host_key(&format!("batch-{index}"));
        let value = (index % 4 != 0).then(|| credentials(&format!("batch-token-{index}")));
        value.as_ref().map_or(Ok(()), |value| trial.set(&key, value))?;
        expected.push((key, value));
    }
    let keys: Vec<String> = expected.iter().map(|(key, _)| key.clone()).collect();
    let context = || format!("in one `get` of {} keys", keys.len());
    let entries = trial.store.get_many(&keys).with_context(context)?;
    for (key, value) in &expected {
        let found = entries.iter().find(|entry| entry.key == *key).map(|entry| entry.value.expose());
        trial.compare(key, found, value.as_deref()).with_context(context)?;
    }
    PASSED
}

pub fn listing(trial: &mut Trial) -> Result<Verdict> {
    if !trial.can.can_list {
        return Ok(Verdict::Skipped("the store can't list its keys"));
    }
    let listed = trial.store.list().context("`validate` says that `list-keys` is supported, and it failed")?;
    if trial.proven < Needs::RoundTrip {
        // There are no keys of ours. `exists` reads no secret out, and has none issued.
        for key in listed.iter().take(SAMPLE) {
            ensure!(trial.store.exists(key)?, "{} is listed, and `exists` says that it is absent", trial.shown(key));
        }
        return PASSED;
    }
    let batch = (0..BATCH + BATCH / 3).map(|index| trial.host_key(&format!("batch-{index}")));
    for key in batch.chain([trial.host_key("round-trip")]) {
        let (exists, is_listed) = (trial.store.exists(&key)?, listed.contains(&key));
        ensure!(is_listed || !exists, "{} exists, and is not listed", trial.shown(&key));
        ensure!(exists || !is_listed, "{} is listed, and doesn't exist", trial.shown(&key));
    }
    PASSED
}

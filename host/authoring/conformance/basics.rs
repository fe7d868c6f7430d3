//! What every store must get right, on ordinary keys and values. A plugin may not refuse these as `invalid`.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::test_run::credentials;
use super::{Needs, PASSED, TestRun, Verdict};
use crate::errors::ErrorKind;
use crate::plugins::summary;
use crate::secrets::Secret;
use crate::stores::LOGIN_ACTION;

/// A batch has more keys than a page of the templates' service, and few enough for a distant backend's timeout.
const BATCH: usize = 24;
/// How many of a read-only store's own keys are asked about.
const SAMPLE: usize = 10;

pub fn describe(run: &mut TestRun) -> Result<Verdict> {
    let description = run.store.description()?;
    for (field, text) in
        [("name", &description.name), ("version", &description.version), ("summary", &description.summary)]
    {
        ensure!(!text.is_empty(), "its `{field}` is empty");
    }
    ensure!(run.store.describe_again()? == *description, "it gives another answer each time");
    PASSED
}

pub fn settings(run: &mut TestRun) -> Result<Verdict> {
    run.can = run.store.abilities()?;
    let issuer = run.store.issuer(&[run.host_key("absent")])?;
    run.issues = issuer.is_some();
    run.issues_for_any_key = issuer.is_some_and(|issuer| !issuer.terms.offers.is_empty());
    run.proven = Needs::ValidSettings;
    let (_, ungranted) = run.store.grants()?;
    Ok(Verdict::Passed(
        summary::grants(ungranted).iter().map(|grant| format!("it asks to {grant}, and may not")).collect(),
    ))
}

pub fn backend(run: &mut TestRun) -> Result<Verdict> {
    let has_login = || matches!(run.store.action(LOGIN_ACTION), Ok(Some(_)));
    let warnings = run.store.check().map_err(|error| match ErrorKind::of(&error) {
        ErrorKind::Denied if has_login() => anyhow!("{error:#}; --login runs the plugin's `login` first"),
        _ => error,
    })?;
    run.proven = if run.can.can_set && run.can.can_delete { Needs::Writes } else { Needs::Backend };
    Ok(Verdict::Passed(warnings))
}

/// What `validate` rules out must be refused. The other checks use what it allows.
pub fn abilities(run: &mut TestRun) -> Result<Verdict> {
    let key = run.host_key("abilities");
    if !run.can.can_set {
        let set = run.store.set(&key, &Secret::new(credentials("not-expected")));
        if set.is_ok() {
            run.touch(&key);
        }
        expect_unsupported("set", set)?;
    }
    if !run.can.can_delete {
        expect_unsupported("delete", run.store.delete(&key))?;
    }
    if !run.can.can_list {
        expect_unsupported("list-keys", run.store.list().map(drop))?;
    }
    PASSED
}

fn expect_unsupported(function: &str, result: Result<()>) -> Result<()> {
    match result {
        Ok(()) => bail!("`validate` says that `{function}` is not supported, and it succeeds"),
        Err(error) if ErrorKind::of(&error) == ErrorKind::Unsupported => Ok(()),
        Err(error) => Err(error.context(format!("`validate` rules out `{function}`, so it must answer `unsupported`"))),
    }
}

pub fn absent_key(run: &mut TestRun) -> Result<Verdict> {
    run.expect(&run.host_key("absent"), None).context("a key that was never stored is absent, and no error")?;
    PASSED
}

pub fn round_trip(run: &mut TestRun) -> Result<Verdict> {
    let (key, value) = (run.host_key("round-trip"), credentials("round-trip-token"));
    run.set(&key, &value)?;
    run.expect(&key, Some(&value))?;
    run.proven = Needs::RoundTrip;
    PASSED
}

pub fn replace(run: &mut TestRun) -> Result<Verdict> {
    let (key, value) = (run.host_key("replace"), credentials("second"));
    run.set(&key, r#"{"token":"the-first-and-longer-token","stale":"must not survive"}"#)?;
    run.set(&key, &value)?;
    run.expect(&key, Some(&value)).context("`set` replaces the whole value")?;
    PASSED
}

pub fn delete(run: &mut TestRun) -> Result<Verdict> {
    let (key, value) = (run.host_key("delete"), credentials("to-be-deleted"));
    // The neighbour's name starts with the key, which catches a plugin that deletes by prefix.
    let neighbour = format!("{key}.invalid");
    run.set(&key, &value)?;
    run.set(&neighbour, &value)?;
    run.delete(&key)?;
    run.expect(&key, None).context("after `delete`")?;
    run.expect(&neighbour, Some(&value)).context("after `delete` of another key")?;
    if run.can.can_list {
        // A listing that fails is reported by the listing check.
        let is_listed = run.list_until(|keys| !keys.contains(&key)).is_ok_and(|keys| keys.contains(&key));
        ensure!(!is_listed, "{} is still listed after `delete`", run.shown(&key));
    }
    for absent in [&key, &run.host_key("never-stored")] {
        run.delete(absent).context("deleting an absent key succeeds")?;
    }
    run.set(&key, &value)?;
    run.expect(&key, Some(&value)).context("after `delete` and another `set`")?;
    PASSED
}

pub fn batch(run: &mut TestRun) -> Result<Verdict> {
    let mut expected = Vec::new();
    for index in 0..BATCH + BATCH / 3 {
        let key = run.host_key(&format!("batch-{index}"));
        let value = (index % 4 != 0).then(|| credentials(&format!("batch-token-{index}")));
        value.as_ref().map_or(Ok(()), |value| run.set(&key, value))?;
        expected.push((key, value));
    }
    let keys: Vec<String> = expected.iter().map(|(key, _)| key.clone()).collect();
    let context = || format!("in one `get` of {} keys", keys.len());
    let entries = run.store.get_many(&keys).with_context(context)?;
    for (key, value) in &expected {
        let found = entries.iter().find(|entry| entry.key == *key).map(|entry| entry.value.expose());
        run.compare(key, found, value.as_deref()).with_context(context)?;
    }
    PASSED
}

pub fn listing(run: &mut TestRun) -> Result<Verdict> {
    if !run.can.can_list {
        return Ok(Verdict::Skipped("the store can't list its keys"));
    }
    let listed = run.store.list().context("`validate` says that `list-keys` is supported, and it failed")?;
    if run.proven < Needs::RoundTrip {
        // The run has written no keys, so it samples the store's own. `exists` reads no secret and creates no credential.
        for key in listed.iter().take(SAMPLE) {
            ensure!(run.store.exists(key)?, "{} is listed, and `exists` says that it is absent", run.shown(key));
        }
        return PASSED;
    }
    let batch = (0..BATCH + BATCH / 3).map(|index| run.host_key(&format!("batch-{index}")));
    let keys = batch.chain([run.host_key("round-trip")]);
    let expected = keys.map(|key| Ok((run.store.exists(&key)?, key))).collect::<Result<Vec<_>>>()?;
    let listed = run.list_until(|listed| expected.iter().all(|(exists, key)| listed.contains(key) == *exists))?;
    for (exists, key) in expected {
        let is_listed = listed.contains(&key);
        ensure!(is_listed || !exists, "{} exists, and is not listed", run.shown(&key));
        ensure!(exists || !is_listed, "{} is listed, and doesn't exist", run.shown(&key));
    }
    PASSED
}

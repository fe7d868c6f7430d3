//! A lookup: every key that GoCD asks for, or an error that says which are missing and why.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use anyhow::{Context, Result};
use serde::Serialize;

use super::answer::{Answer, one_line};
use super::{FieldErrors, Lookup, form};
use crate::clients::gocd::fields::KEY_PREFIX;
use crate::stores::{Kind, Settings, Store, Stores, Value};

/// A plugin may offer this read-only action, which says for each of its `keys` why it is absent.
const EXPLAIN: &str = "explain";
/// An explanation costs requests to the backend, and a message has room for only a few.
const MAX_EXPLAINED: usize = 20;

#[derive(Serialize)]
struct Found<'a> {
    key: &'a str,
    value: &'a str,
}

pub fn look_up(lookup: &Lookup, stores: &Stores, arrived: Instant) -> Result<Answer> {
    let choose = || {
        let store = form::choose(stores, &lookup.values)?.since(arrived);
        // Validating names the field that is wrong. With no field opened, `get` gives the same error.
        if store.config.gocd.as_ref().is_some_and(|opened| !opened.is_empty()) {
            form::check_with_plugin(&store)?;
        }
        Ok(store)
    };
    let store = choose().map_err(FieldErrors::into_error).context("can't use this secret configuration")?;
    let prefix = lookup.values.get(KEY_PREFIX).map_or("", String::as_str);
    let mut seen = HashSet::new();
    let keys: Vec<_> = lookup.keys.iter().filter(|key| seen.insert(*key)).collect();
    let prefixed: Vec<_> = keys.iter().map(|key| format!("{prefix}{key}")).collect();
    let entries = store.get_many(&prefixed).context("can't look up secrets")?;
    let values: HashMap<_, _> = entries.iter().map(|entry| (&entry.key, entry.value.expose())).collect();

    let (mut found, mut missing) = (Vec::new(), Vec::new());
    for (key, prefixed) in keys.into_iter().zip(&prefixed) {
        match values.get(prefixed) {
            Some(value) => found.push(Found { key, value }),
            None => missing.push(format!("{key:?}")),
        }
    }
    if missing.is_empty() {
        return Ok(Answer::ok(&found));
    }
    let under = if prefix.is_empty() { String::new() } else { format!(" under the prefix {prefix:?}") };
    let absent = prefixed.iter().filter(|key| !values.contains_key(key)).take(MAX_EXPLAINED);
    let why = explain(&store, absent.cloned().collect()).map_or_else(String::new, |why| format!(": {why}"));
    let (name, missing) = (&store.config.name, missing.join(", "));
    Ok(Answer::error(404, &format!("the store `{name}` has nothing{under} for {missing}{why}")))
}

/// The keys are known to be absent already, so a failure here only leaves the message shorter.
fn explain(store: &Store, keys: Vec<String>) -> Option<String> {
    let action = store.action(EXPLAIN).ok()?.filter(|action| !action.changes)?;
    action.parameters.iter().find(|parameter| parameter.name == "keys" && matches!(parameter.kind, Kind::TextList))?;
    let mut arguments = Settings::default();
    arguments.push("keys", Value::TextList(keys));
    let output = store.run_action(&action, &arguments).ok()?;
    let mut seen = HashSet::new();
    let lines: Vec<_> = output.lines().filter(|line| !line.trim().is_empty() && seen.insert(*line)).collect();
    (!lines.is_empty()).then(|| one_line(&lines.join("; ")))
}

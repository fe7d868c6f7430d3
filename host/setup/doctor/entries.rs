//! Checks the values in a store: that they open, can be served, have not expired and are still asked for.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::jwt;
use crate::clients::{Finding, Level};
use crate::config::Hostname;
use crate::errors::limits;
use crate::secrets::Secret;
use crate::stores::{Credentials, Route, Store, Stores};
use crate::terminal::progress;
use crate::text::{printable, some_of};

/// Reads every entry of a store that is on this machine and can list its keys.
pub fn check_all(stores: &Stores, store: &Store<'_>, credbay: &str) -> Result<Vec<Finding>> {
    let name = &store.config.name;
    // `local` got tokens before any config existed, so it may hold some even if no route has it now.
    let has_hosts = store.config.gocd.is_none() && (name == "local" || stores.serves_hosts(store));
    // A key without a dot or a port is more likely the name of some other secret.
    let host_of = |key: &str| Hostname::from_key(key).filter(|_| has_hosts && key.contains(['.', ':']));
    let mut keys = store.list()?;
    keys.retain(|key| store.config.seal || host_of(key).is_some());

    let (mut findings, mut errors) = (Vec::new(), BTreeMap::<String, Vec<String>>::new());
    let progress = progress::count(&format!("Checking the store `{name}`"), keys.len());
    for keys in keys.chunks(limits::KEYS_IN_BATCH) {
        // One bad entry fails a whole batch, which is then read key by key.
        let mut read_one = |key: &String| {
            let entry =
                store.get(key).map_err(|error| errors.entry(format!("{error:#}")).or_default().push(printable(key)));
            entry.ok().flatten()
        };
        let mut entries = store.get_many(keys).unwrap_or_else(|_| keys.iter().filter_map(&mut read_one).collect());
        entries.sort_by(|a, b| a.key.cmp(&b.key));
        for entry in &entries {
            findings
                .extend(host_of(&entry.key).and_then(|host| check_token(stores, store, &host, &entry.value, credbay)));
        }
        progress.inc(keys.len() as u64);
    }
    findings.extend(errors.into_iter().map(|(error, keys)| {
        let message = format!("can't read {}: {error}", some_of(10, keys).unwrap_or_default());
        let again = format!("store the value again, or drop it with `{credbay} secret rm --store {name} KEY`");
        if store.config.seal {
            Finding::problem(
                "sealed-values",
                message,
                format!("if an encryption key is missing, add it with `{credbay} key import`; else {again}"),
            )
        } else {
            Finding::problem("bad-value", message, again)
        }
    }));
    Ok(findings)
}

fn check_token(stores: &Stores, store: &Store<'_>, host: &Hostname, value: &Secret, credbay: &str) -> Option<Finding> {
    let (name, mut route) = (&store.config.name, stores.route(host).ok()?);
    route.stores.iter_mut().for_each(|store| *store = store.quietly().uncached());
    if route.stores.iter().all(|asked| asked.config.name != *name) {
        return Some(stranded(&route, store, host, credbay));
    }
    let (code, message) = match token_in(store, value) {
        Ok(token) => ("token-expired", jwt::expired(&token, store, host)?),
        Err(error) => ("bad-value", format!("the value for {host} can't be served: {error:#}")),
    };
    Some(Finding::warning(code, message, replacement(&route, store, host, credbay)))
}

fn stranded(route: &Route<'_>, store: &Store<'_>, host: &Hostname, credbay: &str) -> Finding {
    let name = &store.config.name;
    let (reason, to_use_it) = match route.claimant().map(|claimant| &claimant.config.name) {
        Some(other) => (
            format!("the store `{other}` has that host now"),
            format!("add \"{name}\" to `ask_first` in [stores.{other}]"),
        ),
        None => ("that store is not asked about it".to_owned(), format!("add \"{name}\" to `fallback`")),
    };
    let removal = if store.abilities().is_ok_and(|can| can.can_delete) {
        format!("run `{credbay} secret rm --store {name} {host}`")
    } else {
        format!("remove it from where `{name}` reads it")
    };
    let finding = Finding::warning(
        "stranded-token",
        format!("the store `{name}` holds a token for {host} that is neither served nor forgotten, because {reason}"),
        format!("{removal}; or, to use that token, {to_use_it}"),
    );
    let is_replaced = route.stores.iter().any(|asked| asked.exists(host.as_str()).unwrap_or(false));
    if is_replaced { Finding { level: Level::Note, ..finding } } else { finding }
}

/// How to replace a host's value in a store. `set` is suggested only where it would write to that store.
pub fn replacement(route: &Route<'_>, store: &Store<'_>, host: &Hostname, credbay: &str) -> String {
    let name = &store.config.name;
    match route.writer(host.as_str()) {
        Ok(writer) if writer.config.name == *name => format!("run `tofu login {host}` or `{credbay} set {host}`"),
        _ => format!("replace the value where the store `{name}` reads it"),
    }
}

pub fn token_in(store: &Store<'_>, value: &Secret) -> Result<Secret> {
    let name = &store.config.name;
    let credentials = Credentials::from_value(value.expose());
    let credentials = credentials.with_context(|| format!("store `{name}` holds a bad value"))?;
    credentials.token().cloned().with_context(|| format!("the value in the store `{name}` has no `token`"))
}

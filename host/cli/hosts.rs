//! `set`, `token` and `list`.

use std::collections::BTreeSet;
use std::process::ExitCode;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::config::{HostPattern, Hostname, Selection};
use crate::console;
use crate::secret::Secret;
use crate::stores::{Credentials, Store, Stores};

pub fn set(selection: &Selection, host: &Hostname) -> Result<()> {
    let set = || {
        let stores = Stores::for_command(selection)?;
        let route = stores.route(host)?;
        // Found first, so that nobody types a token that can't be kept.
        let store = route.writer(host.as_str())?;
        let text = console::prompt(&format!("Token for {host}"))?.map_or_else(console::read_stdin_text, Ok)?;
        store.set(host.as_str(), Credentials::from_value(text.expose())?.json())?;
        console::tell(format_args!("Stored the token for {host} in `{}`.", store.config.name));
        anyhow::Ok(())
    };
    set().with_context(|| format!("can't store the token for {host}"))
}

pub fn token(selection: &Selection, host: &Hostname) -> Result<()> {
    console::say(token_of(&Stores::for_command(selection)?, host)?.expose())
}

/// It is an error if there is none.
pub fn token_of(stores: &Stores, host: &Hostname) -> Result<Secret> {
    let found = stores.route(host).and_then(|route| route.find(host.as_str()));
    let found = found.with_context(|| format!("can't get the token for {host}"))?;
    let found = found.with_context(|| format!("there is no token for {host}; store one with `credbay set {host}`"))?;
    let token = found.credentials.token().cloned();
    token.with_context(|| format!("the credentials for {host} in the store `{}` have no `token`", found.store.name))
}

#[derive(Serialize)]
struct Row<'a> {
    host: &'a str,
    store: &'a str,
    /// Whether `get` would answer from this store.
    used: bool,
}

/// A store that fails is reported, and the others are still listed.
pub fn list(selection: &Selection, json: bool) -> Result<ExitCode> {
    let stores = Stores::for_command(selection)?;
    let (mut held, mut status) = (BTreeSet::new(), ExitCode::SUCCESS);
    for store in stores.all().filter(|store| store.config.gocd.is_none()) {
        match hosts_in(&store) {
            Ok(hosts) => held.extend(hosts.into_iter().map(|host| (host, store.config.name.as_str()))),
            Err(error) => status = console::report(&error.context("the list is incomplete")),
        }
    }
    let mut rows = Vec::new();
    for (host, store) in &held {
        let route = stores.route(host)?;
        let mut names = route.stores.iter().map(|store| store.config.name.as_str());
        let used = names.find(|name| held.contains(&(host.clone(), *name))) == Some(store);
        rows.push(Row { host: host.as_str(), store, used });
    }
    if json {
        console::say(serde_json::to_string_pretty(&rows)?)?;
    } else {
        let width = rows.iter().map(|row| row.host.len()).max().unwrap_or(0);
        let line = |row: &Row<'_>| {
            format!("{:width$}  {}{}\n", row.host, row.store, if row.used { "" } else { "  (not used)" })
        };
        console::write(rows.iter().map(line).collect::<String>())?;
    }
    Ok(status)
}

/// A store that can't list its keys is asked about the hosts that it names.
fn hosts_in(store: &Store<'_>) -> Result<Vec<Hostname>> {
    if store.abilities()?.can_list {
        return Ok(store.list()?.iter().filter_map(|key| Hostname::from_key(key)).collect());
    }
    let mut hosts = Vec::new();
    for pattern in &store.config.hosts {
        if let HostPattern::Exact(host) = pattern
            && store.exists(host.as_str())?
        {
            hosts.push(host.clone());
        }
    }
    Ok(hosts)
}

//! `set`, `token` and `list`.

use std::collections::BTreeSet;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use crate::clients::login::recent::Recent;
use crate::clients::login::{LoginClient, Logins};
use crate::config::{HostPattern, Hostname, Selection, is_username};
use crate::console;
use crate::error::ok_unless_outage;
use crate::stores::{Credentials, Found, Store, Stores};

pub fn set(selection: &Selection, host: &Hostname, username: Option<String>) -> Result<()> {
    let set = || {
        ensure!(username.as_deref().is_none_or(is_username), "a user name has no `:` and no control character");
        let stores = Stores::for_command(selection)?;
        let route = stores.route(host)?.uncached();
        // The store is chosen first, so that nobody types a token that can't be kept.
        let store = route.writer(host.as_str())?;
        let text = console::prompt(&format!("Token for {host}"))?.map_or_else(console::read_stdin_text, Ok)?;
        let mut credentials = Credentials::from_value(text.expose())?;
        // A value that can't be read has no name to keep, and `set` is the way to replace it.
        let stored_name = || {
            let found = ok_unless_outage(store.find(host.as_str()))?.flatten();
            anyhow::Ok(found.and_then(|found| found.credentials.text("username")))
        };
        if let Some(name) = if username.is_some() || credentials.has("username") { username } else { stored_name()? } {
            credentials = credentials.with_text("username", &name)?;
        }
        store.set(host.as_str(), credentials.json())?;
        Recent::of(&stores.config.paths, host).forget_all();
        console::tell(format_args!("Stored the token for {host} in `{}`.", store.config.name));
        anyhow::Ok(())
    };
    set().with_context(|| format!("can't store the token for {host}"))
}

pub fn token(selection: &Selection, host: &Hostname) -> Result<()> {
    let stores = Stores::for_command(selection)?;
    console::say(required(find(&stores, host), host)?.token(host)?.expose())
}

pub fn find<'a>(stores: &'a Stores, host: &Hostname) -> Result<Option<Found<'a>>> {
    stores.route(host)?.find(host.as_str())
}

/// Takes absence for an error, and names the host in any error.
pub fn required<'a>(found: Result<Option<Found<'a>>>, host: &Hostname) -> Result<Found<'a>> {
    let found = found.with_context(|| format!("can't get the token for {host}"))?;
    found.with_context(|| format!("there is no token for {host}; store one with `credbay set {host}`"))
}

#[derive(Serialize)]
struct Row<'a> {
    host: &'a str,
    store: &'a str,
    /// Whether `get` would answer from this store, or the client would read this entry.
    used: bool,
    /// The client whose logins these are. A host's token has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    client: Option<&'static str>,
}

/// A store that fails is reported, and the others are still listed.
pub fn list(selection: &Selection, json: bool) -> Result<ExitCode> {
    let stores = Stores::for_command(selection)?;
    let (mut held, mut status) = (BTreeSet::new(), ExitCode::SUCCESS);
    for store in stores.all().filter(|store| store.config.gocd.is_none()) {
        match entries_in(&store) {
            Ok(entries) => {
                held.extend(entries.into_iter().map(|(host, client)| (host, client, store.config.name.as_str())))
            }
            Err(error) => status = console::report(&error.context("the list is incomplete")),
        }
    }
    let mut rows = Vec::new();
    for (host, client, store) in &held {
        let used = match client {
            // The store that makes this fail has been reported above, and then the client gets no login.
            Some(client) => Logins::of(&stores, *client, host).and_then(|logins| logins.reads(store)).unwrap_or(false),
            None => {
                let route = stores.route(host)?;
                let mut names = route.stores.iter().map(|store| store.config.name.as_str());
                names.find(|name| held.contains(&(host.clone(), None, *name))) == Some(store)
            }
        };
        rows.push(Row { host: host.as_str(), store, used, client: client.map(LoginClient::name) });
    }
    if json {
        console::say(serde_json::to_string_pretty(&rows)?)?;
    } else {
        let width = rows.iter().map(|row| row.host.len()).max().unwrap_or(0);
        let line = |row: &Row<'_>| {
            let login = row.client.map(|client| format!("  ({client} login)")).unwrap_or_default();
            format!("{:width$}  {}{login}{}\n", row.host, row.store, if row.used { "" } else { "  (not used)" })
        };
        console::write(rows.iter().map(line).collect::<String>())?;
    }
    Ok(status)
}

/// The hosts that have a token or a client's logins in a store. A store that can't list its keys is
/// asked for the tokens of the hosts that it names.
fn entries_in(store: &Store<'_>) -> Result<Vec<(Hostname, Option<LoginClient>)>> {
    if store.abilities()?.can_list {
        let entry = |key: &String| match Hostname::from_key(key) {
            Some(host) => Some((host, None)),
            None => LoginClient::of_key(key).map(|(client, host)| (host, Some(client))),
        };
        return Ok(store.list()?.iter().filter_map(entry).collect());
    }
    let mut entries = Vec::new();
    for pattern in &store.config.hosts {
        if let HostPattern::Exact(host) = pattern
            && store.exists(host.as_str())?
        {
            entries.push((host.clone(), None));
        }
    }
    Ok(entries)
}

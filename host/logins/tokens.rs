//! Hosts' tokens: finding, storing, forgetting and listing them, in step with git's and Docker's passwords.

use std::collections::BTreeSet;

use anyhow::{Context, Error, Result};
use serde::Serialize;

use super::{LoginClient, Logins, Recent};
use crate::config::Hostname;
use crate::errors::ok_unless_outage;
use crate::stores::{Credentials, Found, Route, Store, Stores};

pub fn find<'a>(stores: &'a Stores, host: &Hostname) -> Result<Option<Found<'a>>> {
    stores.route(host)?.find(host.as_str())
}

/// As `find`, but takes absence for an error, and names the host in any error.
pub fn required<'a>(stores: &'a Stores, host: &Hostname) -> Result<Found<'a>> {
    let found = find(stores, host).with_context(|| format!("can't get the token for {host}"))?;
    found.ok_or_else(|| host.no_token())
}

pub fn store(store: &Store<'_>, host: &Hostname, credentials: &Credentials) -> Result<()> {
    store.set(host.as_str(), credentials.json()).inspect(|()| Recent::of(store.paths(), host).forget_all())
}

/// As `store`, under this user name. If no name is given, the credentials keep their own `username`, or else take the
/// name of the stored token.
pub fn store_named(store: &Store<'_>, host: &Hostname, new: Credentials, username: Option<String>) -> Result<()> {
    let store = &store.uncached();
    // An unreadable value is no error here, because storing a token is how a person replaces such a value.
    let stored_name = || {
        anyhow::Ok(
            ok_unless_outage(store.find(host.as_str()))?.flatten().and_then(|it| it.credentials.text("username")),
        )
    };
    match if username.is_some() || new.has("username") { username } else { stored_name()? } {
        Some(name) => self::store(store, host, &new.with_text("username", &name)?),
        None => self::store(store, host, &new),
    }
}

/// Deletes the host's token, and gives the host's route.
pub fn forget<'a>(stores: &'a Stores, host: &Hostname) -> Result<Route<'a>> {
    let route = stores.route(host)?;
    route.forget(host.as_str())?;
    Recent::of(&stores.config.paths, host).forget_all();
    Ok(route)
}

/// A host's token or a client's passwords, in one store.
#[derive(Serialize)]
pub struct Listed {
    pub host: String,
    pub store: String,
    /// Whether `get` would answer from this store, or the client would read this entry.
    pub used: bool,
    /// The client whose passwords these are. A host's token has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client: Option<&'static str>,
}

/// Everything that can be listed, and an error for each store or entry that can't be.
pub fn list(stores: &Stores) -> Result<(Vec<Listed>, Vec<Error>)> {
    let (mut held, mut failures) = (BTreeSet::new(), Vec::new());
    for store in stores.all().filter(|store| store.config.gocd.is_none()) {
        let keys = keys_in(&store).map_err(|error| failures.push(error)).unwrap_or_default();
        failures.extend(store.damage_among(&keys));
        let entry = |key: &String| match Hostname::from_key(key) {
            Some(host) => Some((host, None)),
            None => LoginClient::of_key(key).map(|(client, host)| (host, Some(client))),
        };
        held.extend(keys.iter().filter_map(entry).map(|(host, client)| (host, client, store.config.name.as_str())));
    }
    let mut rows = Vec::new();
    for (host, client, store) in &held {
        let used = match client {
            // If a store makes this fail, it is already among the failures, and the client gets no password.
            Some(client) => Logins::of(stores, *client, host).and_then(|logins| logins.reads(store)).unwrap_or(false),
            None => {
                let route = stores.route(host)?;
                let mut names = route.stores.iter().map(|store| store.config.name.as_str());
                names.find(|name| held.contains(&(host.clone(), None, *name))) == Some(store)
            }
        };
        let client = client.map(LoginClient::name);
        rows.push(Listed { host: host.to_string(), store: (*store).to_owned(), used, client });
    }
    Ok((rows, failures))
}

/// A store that can't list its keys is asked for the tokens of the hosts that its config names.
fn keys_in(store: &Store<'_>) -> Result<Vec<String>> {
    if store.abilities()?.can_list {
        return store.list();
    }
    let named = store.config.exact_hosts().map(ToString::to_string);
    named.filter_map(|host| store.exists(&host).map(|exists| exists.then_some(host)).transpose()).collect()
}

//! Are the stores usable, and which of them has a host?

use anyhow::{Context, Result};

use super::host::Holding;
use crate::clients::finding::Finding;
use crate::config::{Content, Hostname, allow};
use crate::platform::{self, text::printable};
use crate::stores::{Credentials, Route, Store, Stores};

/// So many of the largest values still fit into one answer.
const KEYS_AT_ONCE: usize = 32;

pub fn examine(stores: &Stores, host: Option<&Hostname>, findings: &mut Vec<Finding>) -> Holding {
    let route = host.map(|host| stores.route(host));
    let on_route = route.iter().flatten().flat_map(|route| &route.stores);
    let mut failing = Vec::new();
    for store in stores.all() {
        // The route's own, so that a source's command is not run twice.
        let store = on_route.clone().find(|other| other.config.name == store.config.name).unwrap_or(&store);
        if let Err(error) = check(stores, store, findings) {
            let name = &store.config.name;
            let fix = format!(
                "remove that cause, or correct [stores.{name}] in {}",
                stores.config.paths.config_file.display()
            );
            findings.push(if store.config.gocd.as_ref().is_some_and(|form| !form.is_empty()) {
                Finding::warning(
                    "store-check",
                    format!("{error:#}"),
                    format!("unless GoCD's form supplies what is missing, {fix}"),
                )
            } else {
                Finding::problem("store-check", format!("{error:#}"), fix)
            });
            failing.push(name.clone());
        }
    }
    let Some((host, route)) = host.zip(route) else {
        return Holding::Unknown;
    };
    let holding = route.and_then(|route| {
        findings.push(explain(&route, host));
        findings.extend(route.stores.iter().filter(|store| !failing.contains(&store.config.name)).filter_map(grants));
        look_up(&route, host, &failing)
    });
    holding.unwrap_or_else(|error| {
        let message = format!("can't get the credentials for {host}: {error:#}");
        findings.push(Finding::problem(
            "host-error",
            message,
            format!("remove that cause, or store the token again with `credbay set {host}`"),
        ));
        Holding::Unknown
    })
}

fn check(stores: &Stores, store: &Store<'_>, findings: &mut Vec<Finding>) -> Result<()> {
    let (name, description) = (&store.config.name, store.description()?);
    findings.extend(secrets_in_config(stores, store));
    let (grants, ungranted) = store.grants()?;
    if !allow::lines(ungranted).is_empty() {
        let message = format!("the plugin of the store `{name}` asks for access that it isn't granted");
        findings.push(Finding::warning("ungranted", message, allow::advice(ungranted, name)));
    }
    let abilities = store.abilities()?;
    let warnings = store.check()?;
    let plugin = format!("{} {}", description.name, description.version);
    let sealed = if store.config.seal { ", sealed" } else { "" };
    let read_only = if abilities.can_set { "" } else { ", read-only" };
    findings.push(Finding::ok("store-check", format!("the store `{name}` is usable ({plugin}{sealed}{read_only})")));
    findings.extend(warnings.iter().map(|warning| {
        Finding::warning(
            "store-warning",
            format!("store `{name}`: {warning}"),
            format!("see to that at the backend, or in [stores.{name}]"),
        )
    }));
    let is_local = !store.uses_network()?;
    if store.config.seal {
        let opened = if is_local && abilities.can_list { open_all(store) } else { find_key_ring(stores, is_local) };
        findings.extend(opened.err().map(|error| {
            let fix = "restore the key ring if it is lost; otherwise store the value again, or drop it with `credbay secret rm`";
            Finding::problem("sealed-values", format!("{error:#}"), fix)
        }));
    } else if store.config.is_bundled()
        && abilities.can_set
        && is_local
        && (grants.data || !grants.directories.is_empty())
    {
        let message = format!("the store `{name}` keeps what it is given on disk in clear");
        findings.push(Finding::warning(
            "store-unsealed",
            message,
            "set `seal = true` and store the values again, or set `read_only = true`",
        ));
    }
    Ok(())
}

/// Shows a lost key, or the first entry that was tampered with.
fn open_all(store: &Store<'_>) -> Result<()> {
    for keys in store.list()?.chunks(KEYS_AT_ONCE).filter(|keys| store.get_many(keys).is_err()) {
        for key in keys {
            store.get(key).with_context(|| format!("can't open {}", printable(key)))?;
        }
    }
    Ok(())
}

/// The first write to a local store makes a ring. One on the network has to be given it.
fn find_key_ring(stores: &Stores, is_local: bool) -> Result<()> {
    let keys = stores.keys();
    if keys.exists()? || is_local { Ok(()) } else { keys.export().map(drop) }
}

fn secrets_in_config(stores: &Stores, store: &Store<'_>) -> Option<Finding> {
    let secret_settings = store.description().ok()?.settings.iter().filter(|setting| setting.secret);
    let mut written = store.config.settings().filter(|node| matches!(node.content, Content::Text(_)));
    let name = &written.find(|node| secret_settings.clone().any(|setting| setting.name == node.name))?.name;
    let file = &stores.config.paths.config_file;
    let is_open = !platform::is_private(&file.metadata().ok()?);
    is_open.then(|| {
        let (store, file) = (&store.config.name, file.display());
        Finding::warning(
            "secret-in-config",
            format!("the secret setting `{name}` of the store `{store}` is written out in {file}, which isn't private"),
            format!("use a source, such as {name} = {{ file = \"…\" }}, or run `chmod 600 {file}`"),
        )
    })
}

fn explain(route: &Route<'_>, host: &Hostname) -> Finding {
    let names: Vec<_> = route.stores.iter().map(|store| format!("`{}`", store.config.name)).collect();
    let names = names.join(", then ");
    let message = match route.claimed_by {
        Some(pattern) => format!("{host} goes to the store {names} alone, which has {pattern} in its `hosts`"),
        None if names.is_empty() => format!("no store claims {host}, and no fallback store is asked about it"),
        None => format!("no store claims {host}, so the fallback stores are asked: {names}"),
    };
    Finding::ok("host-route", message)
}

fn grants(store: &Store<'_>) -> Option<Finding> {
    let lines = allow::lines(store.grants().ok()?.0);
    let granted = if lines.is_empty() { "nothing".to_owned() } else { lines.join("; ") };
    Some(Finding::ok("host-grants", format!("the store `{}` is granted {granted}", store.config.name)))
}

fn look_up(route: &Route<'_>, host: &Hostname, failing: &[String]) -> Result<Holding> {
    for store in &route.stores {
        let name = &store.config.name;
        if failing.contains(name) {
            return Ok(Holding::Unknown);
        }
        if !store.exists(host.as_str())? {
            continue;
        }
        // Only a backend on the network can issue a token, and what it issues is never sealed.
        if !store.config.seal && store.uses_network()? {
            return Ok(Holding::Unread(name.clone()));
        }
        if let Some(entry) = store.get(host.as_str())? {
            let credentials = Credentials::from_value(entry.value.expose());
            let credentials = credentials.with_context(|| format!("store `{name}` holds a bad value"))?;
            credentials.token().with_context(|| format!("the value in the store `{name}` has no `token`"))?;
        }
        return Ok(Holding::In(name.clone()));
    }
    Ok(Holding::Nowhere)
}

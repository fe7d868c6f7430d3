//! Checks that each store is usable, and is configured safely.

use std::path::Path;

use anyhow::Result;

use super::{entries, leases};
use crate::clients::{Finding, gocd};
use crate::config::{Content, Node, StoreConfig, allow};
use crate::errors::{ErrorKind, is_outage, store_to_log_in_to};
use crate::platform;
use crate::stores::{Store, Stores};

/// Says whether the store is usable. `credbay` starts each suggested command.
pub fn check(stores: &Stores, store: &Store<'_>, credbay: &str, findings: &mut Vec<Finding>) -> bool {
    let Err(error) = run_checks(stores, store, credbay, findings) else { return true };
    // A form can supply a login, but not a missing file or a backend that is down.
    let has_form = gocd::fields::opened(store).is_ok_and(|opened| !opened.is_empty());
    let (error, may_be_supplied) = match (has_form && !is_outage(&error)).then(|| gocd::without_form::check(store)) {
        Some(Err(beyond_form)) => (beyond_form, false),
        checked => (error, checked.is_some()),
    };
    let (message, fix) = (format!("{error:#}"), fix_for(&error, store, credbay));
    findings.push(match may_be_supplied {
        true => Finding::warning("store-check", message, format!("unless GoCD's form supplies what is missing, {fix}")),
        false => Finding::problem("store-check", message, fix),
    });
    false
}

/// What a person can do about an error of a store.
pub fn fix_for(error: &anyhow::Error, store: &Store<'_>, credbay: &str) -> String {
    let table = format!("[stores.{}]", store.config.name);
    let show = format!("`{credbay} config show` prints it");
    match (store_to_log_in_to(error), ErrorKind::of(error)) {
        (Some(name), _) => format!("run `{credbay} login {name}`"),
        (_, ErrorKind::Denied) => {
            format!(
                "log in to the backend again, ask its administrator for access, or correct the login in {table}; {show}"
            )
        }
        (_, ErrorKind::Unavailable) => {
            format!(
                "check that the backend is up and can be reached from here, and that {table} has its address; {show}"
            )
        }
        (_, ErrorKind::TimedOut) => {
            let longer = humantime::format_duration(3 * store.config.timeout);
            format!("check that the backend can be reached from here, or put `timeout = \"{longer}\"` in {table}")
        }
        _ => format!("correct the file, variable or command that the error names, or the settings in {table}; {show}"),
    }
}

fn run_checks(stores: &Stores, store: &Store<'_>, credbay: &str, findings: &mut Vec<Finding>) -> Result<()> {
    let (name, description) = (&store.config.name, store.description()?);
    findings.extend(secret_in_config(store));
    let (grants, ungranted) = store.grants()?;
    findings.extend(store.picked()?.iter().map(|(setting, value)| {
        Finding::ok(
            "store-login",
            format!("the store `{name}` has picked `{setting} = \"{value}\"` from its variables and files"),
        )
    }));
    findings.extend(grants.reachable_origins().filter(|origin| origin.is_plain_http()).map(|origin| {
        Finding::warning(
            "plain-http",
            format!("the store `{name}` may use {origin} without TLS, so others on that network can read its secrets"),
            format!("unless you trust that network, use https:// and take `plain_http` out of [stores.{name}.allow]"),
        )
    }));
    if !allow::lines(ungranted).is_empty() {
        let message = format!("the plugin of the store `{name}` asks for access that it isn't granted");
        findings.push(Finding::warning("ungranted", message, allow::advice(ungranted, name)));
    }
    let abilities = store.abilities()?;
    findings.extend(leases::check(store, credbay)?);
    let warnings = store.check()?;
    // An error in `gocd.form` is reported with the other findings about GoCD.
    if gocd::fields::opened(store).is_ok() {
        let plugin = format!("{} {}", description.name, description.version);
        let sealed = if store.config.seal { ", encrypted" } else { "" };
        let read_only = if abilities.can_set { "" } else { ", read-only" };
        findings
            .push(Finding::ok("store-check", format!("the store `{name}` is usable ({plugin}{sealed}{read_only})")));
    }
    findings.extend(warnings.iter().map(|warning| {
        let fix =
            format!("do as it says, and run `{credbay} doctor` again; `{credbay} config show` prints the settings");
        Finding::warning("store-warning", format!("store `{name}`: {warning}"), fix)
    }));
    if store.is_open_to_logout()? {
        let (risk, remedy) = Store::logout_risk(name);
        findings.push(Finding::warning("open-to-logout", risk, remedy));
    }
    let is_local = store.is_local()?;
    if abilities.can_set {
        findings.extend(unsealed(store, is_local));
    }
    if is_local && abilities.can_list && !store.issues()? {
        findings.extend(entries::check_all(stores, &store.quietly(), credbay)?);
    } else if store.config.seal {
        findings.extend(missing_key_ring(stores, !store.may_span_machines()?, credbay));
    }
    Ok(())
}

/// A bundled plugin for a remote backend writes no values to disk. What a third party's writes is unknown.
fn unsealed(store: &Store<'_>, is_local: bool) -> Option<Finding> {
    let (grants, _) = store.grants().ok()?;
    let writes_files = grants.data || grants.directories.iter().any(|directory| directory.write);
    (!store.config.seal && writes_files && (is_local || !store.config.is_bundled())).then(|| {
        let keeps = if is_local { "keeps" } else { "can keep" };
        Finding::warning(
            "store-unsealed",
            format!("the store `{}` {keeps} what it is given on disk in clear", store.config.name),
            "set `seal = true` and store the values again, or set `read_only = true`",
        )
    })
}

/// The first write to a local store makes a key ring, but a shared store needs the ring of those who wrote to it.
fn missing_key_ring(stores: &Stores, is_local: bool, credbay: &str) -> Option<Finding> {
    let keys = stores.keys();
    let error =
        keys.exists().and_then(|exists| if exists || is_local { Ok(()) } else { keys.export().map(drop) }).err()?;
    let fix = format!("run `credbay key export` where the values were encrypted, and `{credbay} key import` here");
    Some(Finding::problem("sealed-values", format!("{error:#}"), fix))
}

/// Stores for GoCD keep pipelines apart only if a value that is copied from one doesn't open in another.
pub fn shared_key_ring(stores: &Stores, credbay: &str) -> Vec<Finding> {
    let sealed = || stores.config.stores.iter().filter(|store| store.seal && store.gocd.is_some());
    let finding = |store: &StoreConfig| {
        let other = sealed().find(|other| other.name != store.name && other.seal_context == store.seal_context)?;
        let (name, other) = (&store.name, &other.name);
        let message = format!(
            "the GoCD stores `{name}` and `{other}` share a key ring, so a value copied from one opens in the other"
        );
        Some(if store.seal_context.is_none() {
            let fix =
                format!("put `seal_context = \"{name}\"` in [stores.{name}], and run `{credbay} key rotate {name}`");
            Finding::note("seal-context", message, fix)
        } else {
            // The context can't simply be edited, because the values that were encrypted under it would stop opening.
            let fix = format!(
                "add a store with a `seal_context` of its own, and run `{credbay} secret move {name} NEW --all`"
            );
            Finding::warning("seal-context", format!("{message}: their `seal_context` is the same"), fix)
        })
    };
    sealed().filter_map(finding).collect()
}

/// A secret setting whose value is written out in a config file that others can read.
fn secret_in_config(store: &Store<'_>) -> Option<Finding> {
    let description = store.description().ok()?;
    let is_exposed = |node: &&Node| {
        matches!(node.content, Content::Text(_))
            && description.setting(&node.name).is_some_and(|setting| setting.secret)
            && platform::permissions::is_open_to_others(Path::new(node.file()))
    };
    let node = store.config.own_settings.iter().find(is_exposed)?;
    let (name, store, file) = (&node.name, &store.config.name, node.file());
    Some(Finding::warning(
        "secret-in-config",
        format!("the secret setting `{name}` of the store `{store}` is written out in {file}, which isn't private"),
        format!(
            "use a source, such as `{name} = {{ file = \"…\" }}`, or {}",
            super::permissions::how_to_close(Path::new(file), "600")
        ),
    ))
}

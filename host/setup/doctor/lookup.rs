//! Follows one host's route as `get` would, without having a token created.

use anyhow::Result;

use super::{entries, jwt};
use crate::clients::{Finding, logins};
use crate::config::{Hostname, allow};
use crate::stores::{Route, Store, Stores};

/// What credbay would answer for a host.
pub enum Lookup {
    Found {
        store: String,
        /// False where reading the value could make the backend create a token.
        was_read: bool,
    },
    Absent {
        /// How to give the host a token.
        fix: String,
    },
    /// The config or a store has an error, which is among the findings.
    Failed,
}

/// `failed` names the stores whose check has failed. `credbay` starts each suggested command.
pub fn run(
    stores: &Stores,
    route: Result<Route<'_>>,
    host: &Hostname,
    failed: &[&str],
    credbay: &str,
    findings: &mut Vec<Finding>,
) -> Lookup {
    let route = match route {
        Ok(route) => route,
        Err(error) => {
            findings.push(problem(host, &error, "fix the problem with that store, listed below".to_owned()));
            return Lookup::Failed;
        }
    };
    let has_failed = |store: &Store<'_>| failed.contains(&store.config.name.as_str());
    let lookup = follow(&route, host, failed, credbay, findings);
    if !route.stores.iter().any(has_failed) {
        findings.extend(super::sent::findings(stores, &route, host));
    }
    findings.extend(logins::diagnose::for_host(&route, host, failed, credbay));
    findings.push(explain(&route, host));
    findings.extend(route.stores.iter().filter(|store| !has_failed(store)).filter_map(grants));
    lookup
}

fn follow(route: &Route<'_>, host: &Hostname, failed: &[&str], credbay: &str, findings: &mut Vec<Finding>) -> Lookup {
    let has_failed = |store: &Store<'_>| failed.contains(&store.config.name.as_str());
    for (position, store) in route.stores.iter().enumerate() {
        if has_failed(store) {
            let message = format!("there is no token for {host} while the store `{}` fails", store.config.name);
            findings.push(Finding::note("host-source", message, "fix the problem with that store, listed below"));
            return Lookup::Failed;
        }
        let exists = store.exists(host.as_str());
        let fix = match &exists {
            Ok(false) => continue,
            Ok(true) => entries::replacement(route, store, host, credbay),
            Err(error) => super::stores::fix_for(error, store, credbay),
        };
        return match exists.and_then(|_| read(store, host, &fix, findings)) {
            Ok(was_read) => {
                let later = route.stores[position + 1..].iter().filter(|other| !has_failed(other));
                findings.extend(later.filter_map(|other| hidden(route, store, other, host, credbay)));
                Lookup::Found { store: store.config.name.clone(), was_read }
            }
            Err(error) => {
                findings.push(problem(host, &error, fix));
                Lookup::Failed
            }
        };
    }
    let fix = match (route.writer(host.as_str()), route.stores.last()) {
        (Ok(_), _) => format!("run `tofu login {host}` or `{credbay} set {host}`"),
        (Err(_), Some(store)) => {
            format!("add the token where the store `{}` reads it; credbay can't write there", store.config.name)
        }
        (Err(_), None) => format!("put this line in a store's table:\nhosts = [\"{host}\"]"),
    };
    Lookup::Absent { fix }
}

fn problem(host: &Hostname, error: &anyhow::Error, fix: String) -> Finding {
    Finding::problem("host-error", format!("can't get the credentials for {host}: {error:#}"), fix)
}

/// A warning if the token in `store` hides one in `other`, which is later on the route.
fn hidden(route: &Route<'_>, store: &Store<'_>, other: &Store<'_>, host: &Hostname, credbay: &str) -> Option<Finding> {
    other.exists(host.as_str()).ok().filter(|exists| *exists)?;
    let (name, hidden) = (&store.config.name, &other.config.name);
    let fix = if !store.abilities().ok()?.can_delete {
        store.remedy()
    } else if route.split().1.iter().any(|protected| protected.config.name == *hidden) {
        format!("run `tofu logout {host}` or `{credbay} forget {host}`, which leave that one alone")
    } else {
        format!("run `{credbay} secret rm {name}:{host}`")
    };
    let message = format!("the token in the store `{name}` hides the one that the store `{hidden}` has for {host}");
    Some(Finding::warning("host-hidden", message, format!("to use the one in `{hidden}`, {fix}")))
}

/// Checks the value, unless reading it could create a token. Says whether it did.
fn read(store: &Store<'_>, host: &Hostname, fix: &str, findings: &mut Vec<Finding>) -> Result<bool> {
    if store.may_issue_on_read()? {
        return Ok(false);
    }
    let Some(entry) = store.get(host.as_str())? else { return Ok(true) };
    let token = entries::token_in(store, &entry.value)?;
    findings.extend(jwt::expired(&token, store, host).map(|message| Finding::problem("token-expired", message, fix)));
    Ok(true)
}

fn explain(route: &Route<'_>, host: &Hostname) -> Finding {
    let names: Vec<_> = route.stores.iter().map(|store| format!("`{}`", store.config.name)).collect();
    let message = match (route.claimed_by, &names[..]) {
        (Some(pattern), [name]) => format!("{host} goes to the store {name} alone, which has {pattern} in its `hosts`"),
        (Some(pattern), [first @ .., name]) => format!(
            "{host} goes to the store {name}, which has {pattern} in its `hosts`, after those in its `ask_first`: {}",
            first.join(", then ")
        ),
        (_, []) => format!("no store claims {host}, and no fallback store is asked about it"),
        (None, _) => format!("no store claims {host}, so the fallback stores are asked: {}", names.join(", then ")),
    };
    Finding::ok("host-route", message)
}

fn grants(store: &Store<'_>) -> Option<Finding> {
    let lines = allow::lines(&allow::without_arguments(store.grants().ok()?.0));
    let granted = if lines.is_empty() { "nothing".to_owned() } else { lines.join("; ") };
    Some(Finding::ok("host-grants", format!("the store `{}` is granted {granted}", store.config.name)))
}

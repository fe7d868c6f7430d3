//! What `doctor` and `forget` say about git's and Docker's passwords.

use crate::clients::Finding;
use crate::config::Hostname;
use crate::logins::{LoginClient, list, read, removal_command};
use crate::stores::{Route, Store};
use crate::text::counted;

/// The entries that the clients have for a host, each with its key. The stores named in `failed` are not
/// asked, and one that fails now is passed over.
fn entries_for<'r, 'a>(
    route: &'r Route<'a>,
    host: &Hostname,
    failed: &[&str],
) -> Vec<(LoginClient, &'r Store<'a>, String)> {
    let is_off_route = |store: &&Store<'_>| route.stores.iter().all(|other| other.config.name != store.config.name);
    let stores = route.personal_store().unwrap_or_default().filter(is_off_route).into_iter().chain(&route.stores);
    let mut entries = Vec::new();
    for store in stores.filter(|store| !failed.contains(&store.config.name.as_str())) {
        for client in LoginClient::ALL {
            let keys = client.aliases(host).into_iter().map(|alias| client.key(&alias));
            entries.extend(keys.filter(|key| store.exists(key).unwrap_or(false)).map(|key| (client, store, key)));
        }
    }
    entries
}

/// The passwords that git and Docker have for a host. `credbay` starts each suggested command.
pub fn for_host(route: &Route<'_>, host: &Hostname, failed: &[&str], credbay: &str) -> Vec<Finding> {
    let describe = |(client, store, key): (LoginClient, &Store<'_>, String)| {
        let (name, removal) = (&store.config.name, removal_command(credbay, store, &key));
        match read(store, &key) {
            Ok(logins) => Finding::note(
                "host-login",
                format!(
                    "{client} has {} of its own for {host} in the store `{name}`",
                    counted(logins.len(), "password")
                ),
                format!("to have {client} use only the host's token, run `{removal}`"),
            ),
            Err(error) => Finding::problem(
                "host-login",
                format!("{client}'s entry for {host} can't be served: {error:#}"),
                format!("run `{removal}`, and log in again"),
            ),
        }
    };
    entries_for(route, host, failed).into_iter().map(describe).collect()
}

/// A line for each entry that forgetting the host's token leaves in place.
pub fn left_by_forget(route: &Route<'_>, host: &Hostname, credbay: &str) -> Vec<String> {
    let describe = |(client, store, key): (LoginClient, &Store<'_>, String)| {
        format!("{client} still has a password for {host}; `{}` removes it.", removal_command(credbay, store, &key))
    };
    entries_for(route, host, &[]).into_iter().map(describe).collect()
}

/// The entries in a store, if other people read it.
pub fn in_shared_store(store: &Store<'_>, credbay: &str) -> Vec<Finding> {
    if store.config.gocd.is_some() || store.is_personal().unwrap_or(true) {
        return Vec::new();
    }
    let name = &store.config.name;
    let warn = |(client, host): (LoginClient, Hostname)| {
        Finding::warning(
            "shared-login",
            format!("the store `{name}` is shared, and all who read it can use the {client} password for {host} in it"),
            format!(
                "if that is one person's, run `{}` and have them change the password; if only you read the \
                 store, set `personal = true` in [stores.{name}]",
                removal_command(credbay, store, &client.key(&host))
            ),
        )
    };
    entries_in(store).into_iter().map(warn).collect()
}

/// A store that may not be listed is asked about the hosts that it names.
fn entries_in(store: &Store<'_>) -> Vec<(LoginClient, Hostname)> {
    match store.abilities().map(|can| can.can_list.then(|| list(store).ok()).flatten()) {
        Err(_) => Vec::new(),
        Ok(Some(listed)) => listed,
        Ok(None) => {
            let named = store.config.exact_hosts().map(|host| LoginClient::ALL.map(|client| (client, host.clone())));
            named.flatten().filter(|(client, host)| store.exists(&client.key(host)).unwrap_or(false)).collect()
        }
    }
}

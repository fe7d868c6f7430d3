//! The passwords of Docker and git, which come from the same stores as OpenTofu's tokens. A `Login` is such a password
//! with its user name.
//!
//! Each client is served its own passwords first, then the host's token. A client writes only to a personal store, so
//! that nobody else gets its passwords. It writes only its own entry, so that it can't destroy a token.

mod change;
mod client;
mod decision;
pub mod entry;
mod lookup;
pub mod recent;
pub mod registry;
pub mod tokens;

use anyhow::{Context, Result, ensure};

use crate::config::Hostname;
use crate::stores::{Found, Route, Store, Stores};
pub use client::LoginClient;
pub use entry::Login;
pub use lookup::{Answer, Source, username};
pub use recent::{Event, Recent};
pub use registry::Registry;

/// One client's view of one host.
pub struct Logins<'a> {
    stores: &'a Stores,
    pub client: LoginClient,
    /// It is never empty, and new passwords are kept under the first alias.
    aliases: Vec<Alias<'a>>,
}

/// One name of the host. Only Docker Hub has several.
struct Alias<'a> {
    host: Hostname,
    /// The key of the client's entry.
    key: String,
    route: Route<'a>,
}

impl<'a> Logins<'a> {
    pub fn of(stores: &'a Stores, client: LoginClient, host: &Hostname) -> Result<Self> {
        let alias = |host| {
            let key = client.key(&host);
            Ok(Alias { route: stores.route(&host)?.with_optional_key(&key), key, host })
        };
        let mut aliases = client.aliases(host).into_iter().map(alias).collect::<Result<Vec<_>>>()?;
        aliases.sort_by_key(|alias| alias.route.claimed_by.is_none());
        Ok(Self { stores, client, aliases })
    }

    /// Whether the client's entry in this store is read.
    pub fn reads(&self, store: &str) -> Result<bool> {
        Ok(self.entries()?.iter().any(|(_, other)| other.config.name == store))
    }

    /// Notes that the client was served a password that isn't its own, so that the password is recognised if the client
    /// asks to store it.
    pub fn record_served(&self, answer: &Answer<'_>) {
        let login = Event::served(self.client, &answer.login).filter(|_| answer.source != Source::Personal);
        let token = Event::token_served(answer.store, &answer.login).filter(|_| answer.source == Source::HostToken);
        for event in login.iter().chain(&token) {
            self.recent().record(event);
        }
    }

    fn recent(&self) -> Recent {
        Recent::of(&self.stores.config.paths, &self.aliases[0].host)
    }

    /// Makes the next lookup ask the backends.
    pub fn drop_cached(&self) -> Result<()> {
        for (alias, store) in self.entries()? {
            store.drop_cached(&alias.key);
            store.drop_cached(alias.host.as_str());
        }
        Ok(())
    }

    /// Each place where the client may have an entry.
    fn entries(&self) -> Result<Vec<(&Alias<'a>, &Store<'a>)>> {
        let mut entries = Vec::new();
        for alias in &self.aliases {
            let stores = alias.route.personal_store()?.into_iter().chain(alias.others(&alias.route.stores)?);
            entries.extend(stores.map(|store| (alias, store)));
        }
        Ok(entries)
    }
}

impl<'a> Alias<'a> {
    /// `stores`, without the personal store.
    fn others<'s>(&self, stores: &'s [Store<'a>]) -> Result<Vec<&'s Store<'a>>> {
        let personal = self.route.personal_store()?.map(|store| &store.config.name);
        Ok(stores.iter().filter(|store| Some(&store.config.name) != personal).collect())
    }
}

/// The passwords in one entry of one store.
pub fn read(store: &Store<'_>, key: &str) -> Result<Vec<Login>> {
    parse(store.find(key)?, store, key)
}

fn parse(found: Option<Found<'_>>, store: &Store<'_>, key: &str) -> Result<Vec<Login>> {
    let Some(found) = found else { return Ok(Vec::new()) };
    entry::parse(&found.credentials)
        .with_context(|| format!("can't read the passwords (`{}` drops them)", removal_command("credbay", store, key)))
}

/// The clients and hosts that have an entry in a store. There are none if its plugin can't list.
pub fn list(store: &Store<'_>) -> Result<Vec<(LoginClient, Hostname)>> {
    let keys = if store.abilities()?.can_list { store.list()? } else { Vec::new() };
    Ok(keys.iter().filter_map(|key| LoginClient::of_key(key)).collect())
}

/// Refuses to copy a person's own password into a store that others read. To share it, the person must name its key.
pub fn ensure_not_shared_unasked(key: &str, target: &Store<'_>) -> Result<()> {
    ensure!(
        LoginClient::of_key(key).is_none() || target.is_personal()?,
        "it is your own password, and others read `{}`; name it to share it anyway",
        target.config.name
    );
    Ok(())
}

/// `credbay` is the start of the command: the program's name, and any flags that select the config.
pub fn removal_command(credbay: &str, store: &Store<'_>, key: &str) -> String {
    format!("{credbay} secret rm --store {} {key}", store.config.name)
}

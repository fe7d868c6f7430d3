//! Which stores answer for a host, and what reading, storing and forgetting mean across them.

mod personal;

use std::cell::OnceCell;
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, bail};

use super::{Credentials, Store, Stores};
use crate::config::{HostPattern, Hostname, StoreConfig, allow};
use crate::errors::despite_failures;
use crate::secrets::{Secret, screen};
use crate::terminal::trace;

/// OpenTofu asks about these on every `init`, and fails if the helper does. So they must not depend
/// on a network store unless the user really means them to.
const PUBLIC_REGISTRIES: [&str; 2] = ["registry.opentofu.org", "registry.terraform.io"];

/// The stores that are asked about a host, in order. If a store claims the host, they are the stores in its `ask_first`
/// and then that store. Otherwise they are the fallback stores.
///
/// A key is the host itself, or an entry that belongs to it such as `git:HOST`.
pub struct Route<'a> {
    pub stores: Vec<Store<'a>>,
    pub claimed_by: Option<&'a HostPattern>,
    all: &'a Stores,
    personal: OnceCell<Option<Store<'a>>>,
    optional_key: Option<String>,
}

pub struct Found<'a> {
    pub credentials: Credentials,
    pub store: &'a StoreConfig,
    /// When the credentials stop working, if the backend has said so, as it does for a token that it issues.
    pub expires_at: Option<SystemTime>,
}

impl Found<'_> {
    /// It is an error if the credentials have no `token`.
    pub fn token(&self) -> Result<&Secret> {
        let missing = || format!("the credentials in the store `{}` have no `token`", self.store.name);
        self.credentials.token().with_context(missing)
    }
}

impl Stores {
    /// The stores that are on some host's route.
    pub fn serving_hosts(&self) -> impl Iterator<Item = Store<'_>> {
        let claiming = self.config.stores.iter().filter(|store| !store.hosts.is_empty());
        let named = claiming.flat_map(|store| &store.ask_first).chain(&self.config.fallback);
        self.all()
            .filter(move |store| !store.config.hosts.is_empty() || named.clone().any(|name| *name == store.config.name))
    }

    pub fn route(&self, host: &Hostname) -> Result<Route<'_>> {
        let is_public = PUBLIC_REGISTRIES.contains(&host.as_str());
        let may_ask = |store: &Store<'_>| anyhow::Ok(!is_public || store.is_local()?);
        let to_ask =
            |name: &String| self.store(name).and_then(|store| Ok(may_ask(&store)?.then_some(store))).transpose();
        let those_to_ask = |names: &[String]| names.iter().filter_map(to_ask).collect::<Result<Vec<_>>>();
        let mut claims = Vec::new();
        for store in &self.config.stores {
            claims.extend(store.hosts.iter().filter_map(|pattern| Some((pattern.fit(host)?, pattern, store))));
        }
        claims.sort_by_key(|(fit, ..)| std::cmp::Reverse(*fit));
        for (_, pattern, config) in claims {
            let store = Store::new(self, config);
            if matches!(pattern, HostPattern::Exact(_)) || may_ask(&store)? {
                if matches!(pattern, HostPattern::Exact(_)) {
                    screen::release(host.name());
                }
                trace!("{host} is claimed by `{}` as {pattern}", config.name);
                let mut stores = those_to_ask(&config.ask_first)?;
                stores.push(store);
                return Ok(Route::new(self, stores, Some(pattern)));
            }
        }
        trace!("no store claims {host}: asking the fallback stores");
        Ok(Route::new(self, those_to_ask(&self.config.fallback)?, None))
    }
}

impl<'a> Store<'a> {
    /// Reads a value as a credentials object.
    pub fn find(&self, key: &str) -> Result<Option<Found<'a>>> {
        let [found] = self.find_each([key])?;
        Ok(found)
    }

    /// As `find`, for several keys in one call to the plugin.
    pub fn find_each<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<Found<'a>>; N]> {
        let mut found = [const { None }; N];
        for entry in self.get_many(&keys.map(str::to_owned))? {
            let credentials = Credentials::from_value(entry.value.expose());
            let credentials = credentials.with_context(|| format!("store `{}` holds a bad value", self.config.name))?;
            if let Some(index) = keys.iter().position(|key| *key == entry.key) {
                found[index] = Some(Found { credentials, store: self.config, expires_at: entry.expires_at });
            }
        }
        Ok(found)
    }
}

impl<'a> Route<'a> {
    fn new(all: &'a Stores, stores: Vec<Store<'a>>, claimed_by: Option<&'a HostPattern>) -> Self {
        Self { stores, claimed_by, all, personal: OnceCell::new(), optional_key: None }
    }

    /// The same route, with every read going to the backend, as a read-back must.
    pub fn uncached(&self) -> Self {
        Self::new(self.all, self.stores.iter().map(Store::uncached).collect(), self.claimed_by)
    }

    /// The same route, for a caller that goes on to the host's own entry if this key is absent. The host's entry
    /// is then asked of the same store, which reports any outage, so `offline` may say that this key is absent.
    pub fn with_optional_key(mut self, key: &str) -> Self {
        self.optional_key = Some(key.to_owned());
        self.stores.iter_mut().for_each(|store| store.optional_key.clone_from(&self.optional_key));
        self
    }

    /// The store whose `hosts` has the host.
    pub fn claimant(&self) -> Option<&Store<'a>> {
        self.claimed_by.and(self.stores.last())
    }

    /// Splits the route into the stores that writes and deletes go to, and the store that they leave alone. Only a
    /// claimant that has `ask_first` is left alone.
    pub fn split(&self) -> (&[Store<'a>], &[Store<'a>]) {
        let is_protected = self.claimant().is_some_and(|store| !store.config.ask_first.is_empty());
        self.stores.split_at(self.stores.len() - usize::from(is_protected))
    }

    /// Absence moves on to the next store. An error never does.
    pub fn find(&self, key: &str) -> Result<Option<Found<'a>>> {
        self.stores.iter().find_map(|store| store.find(key).transpose()).transpose()
    }

    /// The first store that can be written. It is an error if an earlier store would hide the new value.
    pub fn writer(&self, key: &str) -> Result<&Store<'a>> {
        let (writable, protected) = self.split();
        let mut read_only = Vec::new();
        for store in writable {
            if !store.abilities()?.can_set {
                read_only.push(store);
                continue;
            }
            for earlier in read_only {
                if earlier.exists(key)? {
                    bail!(
                        "the store `{}` already has it, can't be written, and is asked first; {}",
                        earlier.config.name,
                        earlier.remedy()
                    );
                }
            }
            return Ok(store);
        }
        if let [claimant] = protected {
            let name = &claimant.config.name;
            bail!("no store in the `ask_first` of `{name}` can be written: add one that can, such as `local`");
        }
        match &read_only[..] {
            [] => {
                bail!("no store is asked about this host: add it to a store's `hosts`, or name a store in `fallback`")
            }
            [store] => bail!("the store `{}` is read-only: {}", store.config.name, why_read_only(store)),
            _ => bail!("all the fallback stores are read-only: add one that can be written, such as `local`"),
        }
    }

    /// A sentence on why the host's token isn't taken from this store, if it isn't.
    pub fn why_not_served(&self, store: &Store<'_>, host: &Hostname) -> Option<String> {
        let name = &store.config.name;
        let Some(position) = self.stores.iter().position(|other| other.config.name == *name) else {
            return Some(format!(
                "That store is not asked about {host}; to have it asked, add the host to its `hosts`."
            ));
        };
        let earlier = self.stores[..position].iter().find(|other| other.exists(host.as_str()).unwrap_or(false))?;
        Some(format!(
            "On this machine, the token in `{}` hides it; `credbay doctor {host}` says more.",
            earlier.config.name
        ))
    }

    /// Deletes from every store that writes go to, even after a failure, and fails if one may still hold the key.
    pub fn forget(&self, key: &str) -> Result<()> {
        let forget = |store: &Store<'_>| {
            if store.abilities()?.can_delete {
                store.delete(key)
            } else if store.exists(key)? {
                Err(anyhow!("the store `{}` still has it, and is read-only; {}", store.config.name, store.remedy()))
            } else {
                Ok(())
            }
        };
        despite_failures(self.split().0.iter().map(forget)).map(drop)
    }
}

fn why_read_only(store: &Store<'_>) -> &'static str {
    if store.config.read_only {
        "it has `read_only = true`"
    } else {
        "its plugin can't store anything under these settings"
    }
}

impl Store<'_> {
    /// How to take a host's token out of a store that credbay can't delete from.
    pub fn remedy(&self) -> String {
        let variables = self.grants().map(|(grants, _)| allow::redacted(grants).variables).unwrap_or_default();
        match variables.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => format!("{}, so remove it at the backend", why_read_only(self)),
            names => format!("unset its variable for this host ({names})"),
        }
    }
}

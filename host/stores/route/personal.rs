//! Which stores only this user reads, and which of them takes a person's logins for a host.

use anyhow::Result;

use super::Route;
use crate::stores::{Store, Stores};

/// Logins go to this store if neither the claimant nor a fallback store can take them.
const LAST_RESORT: &str = "local";

/// Where a route's personal store is.
pub(super) enum Personal<'a> {
    OnRoute(usize),
    OffRoute(Box<Store<'a>>),
    Missing,
}

impl Store<'_> {
    /// Unless the config says, a store is taken for shared if it uses the network or runs programs.
    pub fn is_personal(&self) -> Result<bool> {
        self.config.personal.map_or_else(|| Ok(!self.has_external_backend()?), Ok)
    }

    /// Whether it uses the network or runs programs.
    pub(super) fn has_external_backend(&self) -> Result<bool> {
        // Only a bundled plugin's manifest grants anything.
        let manifest_grants = |kind| self.config.is_bundled() && self.config.manifest_may_grant(kind);
        let by_manifest = ["programs", "http", "plain_http"].into_iter().any(manifest_grants);
        Ok(by_manifest || !self.config.allow.programs.is_empty() || self.uses_network()?)
    }

    fn takes_logins(&self) -> Result<bool> {
        Ok(self.config.gocd.is_none() && !self.config.read_only && self.is_personal()? && self.abilities()?.can_set)
    }
}

impl Stores {
    /// The stores from which a login may be served.
    pub fn serving_logins(&self) -> impl Iterator<Item = Store<'_>> {
        let last_resort = self.store(LAST_RESORT).ok().filter(|store| store.config.gocd.is_none());
        self.serving_hosts().filter(|store| store.config.name != LAST_RESORT).chain(last_resort)
    }
}

impl<'a> Route<'a> {
    /// The first that is personal and can be written of: the claimant, the fallback stores, and `local`.
    pub fn personal_store(&self) -> Result<Option<&Store<'a>>> {
        let personal = match self.personal.get() {
            Some(personal) => personal,
            None => {
                let chosen = self.choose_personal_store()?;
                self.personal.get_or_init(|| chosen)
            }
        };
        Ok(match personal {
            Personal::OnRoute(index) => self.stores.get(*index),
            Personal::OffRoute(store) => Some(store),
            Personal::Missing => None,
        })
    }

    fn choose_personal_store(&self) -> Result<Personal<'a>> {
        let names = self.claimant().map(|store| &store.config.name).into_iter().chain(&self.all.config.fallback);
        for name in names.map(String::as_str).chain([LAST_RESORT]) {
            // The route's own store is used where there is one, so that its sources are resolved once.
            if let Some(index) = self.stores.iter().position(|store| store.config.name == name) {
                if self.stores[index].takes_logins()? {
                    return Ok(Personal::OnRoute(index));
                }
            } else {
                let mut store = self.all.store(name)?;
                store.optional_key.clone_from(&self.optional_key);
                if store.takes_logins()? {
                    return Ok(Personal::OffRoute(Box::new(store)));
                }
            }
        }
        Ok(Personal::Missing)
    }
}

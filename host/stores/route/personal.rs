//! Which stores only this user reads, and which of them takes a person's passwords for a host.

use anyhow::Result;

use super::Route;
use crate::stores::{Store, Stores};

/// Passwords go to this store if neither the claimant nor a fallback store can take them.
const LAST_RESORT: &str = "local";

fn takes_logins(store: &Store<'_>) -> Result<bool> {
    // A store that stays empty until a variable is set can't be written, and its plugin needn't be started to say so.
    let is_unfit =
        store.config.gocd.is_some() || store.config.read_only || store.config.is_known_to_be_empty(store.paths().env);
    Ok(!is_unfit && store.is_personal()? && store.abilities()?.can_set)
}

impl Store<'_> {
    /// Whether the store is shared, so that one person's `tofu login` and `tofu logout` would change the token for
    /// everyone.
    pub fn is_open_to_logout(&self) -> Result<bool> {
        let is_written_to = !self.config.hosts.is_empty() && self.config.ask_first.is_empty();
        Ok(is_written_to && !self.is_personal()? && self.abilities()?.can_set)
    }

    /// What to tell a person about such a store, and what they can do.
    pub fn logout_risk(name: &str) -> (String, String) {
        let risk = format!("anyone's `tofu logout` deletes a token in the store `{name}` for all who share it");
        let remedy = format!(
            "put `ask_first = [\"env\", \"local\"]` in [stores.{name}], or `personal = true` if only you read it"
        );
        (risk, remedy)
    }
}

impl Stores {
    /// The stores from which a password may be served.
    pub fn serving_logins(&self) -> impl Iterator<Item = Store<'_>> {
        let last_resort = self.store(LAST_RESORT).ok().filter(|store| store.config.gocd.is_none());
        self.serving_hosts().filter(|store| store.config.name != LAST_RESORT).chain(last_resort)
    }
}

impl<'a> Route<'a> {
    /// The first store that is personal and can be written. The claimant is tried, then the fallback stores, then `local`.
    pub fn personal_store(&self) -> Result<Option<&Store<'a>>> {
        if let Some(personal) = self.personal.get() {
            return Ok(personal.as_ref());
        }
        let names = self.claimant().map(|store| &store.config.name).into_iter().chain(&self.all.config.fallback);
        for name in names.map(String::as_str).chain([LAST_RESORT]) {
            // The route's own handle is used if the store is on the route, so that its sources are resolved once.
            let on_route = self.stores.iter().find(|store| store.config.name == name).cloned();
            let mut store = on_route.map_or_else(|| self.all.store(name), Ok)?;
            store.optional_key.clone_from(&self.optional_key);
            if takes_logins(&store)? {
                return Ok(self.personal.get_or_init(|| Some(store)).as_ref());
            }
        }
        Ok(self.personal.get_or_init(|| None).as_ref())
    }
}

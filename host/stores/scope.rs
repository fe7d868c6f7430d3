//! From a store's config to all that its plugin's calls are given.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;

use super::settings::{Mode, Resolver, tls};
use super::{Stores, access, isolation, settings};
use crate::config::StoreConfig;
use crate::sandbox::{Description, Scope, Settings};

/// `form` has settings in place of the config's. `deadline` says when a step that starts now must end.
pub(super) fn resolve(
    stores: &Stores,
    store: &StoreConfig,
    description: &Description,
    form: &Settings,
    deadline: impl Fn() -> Instant,
) -> Result<Scope> {
    let config = &stores.config;
    let mut resolver =
        Resolver::new(store, description, &config.paths, Mode::AllSources(stores), deadline())?.with_values(form);
    let mut resolve = || {
        let settings = settings::resolve_all(&resolver)?;
        let approved = resolver.grants_of(store.manifest()?)?;
        let scope = access::scope(store, description, settings, &approved, &config.paths)?;
        if scope.grants.data {
            config.ensure_own_data(&store.name)?;
        }
        isolation::check_store(stores, store, &scope.grants)?;
        // The sources of `tls` get a whole `timeout`, however long those of the settings took.
        resolver.deadline = deadline();
        let defined_in = config.under_file_of(&store.name).map(Path::to_owned);
        Ok(Scope { tls: tls::resolve(&resolver)?, defined_in, form: form.clone(), ..scope })
    };
    resolve().map_err(|error| resolver.redact(error))
}

impl Stores {
    /// The settings of a store that needn't be one of these, for a plugin that needn't be installed.
    pub fn resolve_settings(&self, store: &StoreConfig, description: &Description) -> Result<Settings> {
        let deadline = Instant::now() + store.timeout;
        settings::resolve_all(&Resolver::new(store, description, &self.config.paths, Mode::AllSources(self), deadline)?)
    }
}

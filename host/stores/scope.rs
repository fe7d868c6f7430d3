//! From a store's config to all that its plugin's calls are given.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;

use super::settings::resolver::{Mode, Resolver};
use super::settings::{self, tls};
use super::{Store, Stores, access, isolation};
use crate::config::StoreConfig;
use crate::sandbox::{Description, Plugin, Scope, Settings};

impl Store<'_> {
    /// Whether the plugin supports `set` under its settings, even if `read_only` forbids it.
    pub fn plugin_can_set(&self) -> Result<bool> {
        Ok(self.named(self.call(Plugin::validate))?.is_ok_and(|abilities| abilities.can_set))
    }

    pub(super) fn resolve_scope(&self) -> Result<Scope> {
        let (description, paths) = (&self.plugin()?.description, &self.stores.config.paths);
        let resolver = Resolver::new(self.config, description, paths, Mode::AllSources(self.stores), self.deadline())?;
        let mut resolver = resolver.with_values(&self.given);
        self.scope_from(&mut resolver).map_err(|error| resolver.redact(error))
    }

    fn scope_from(&self, resolver: &mut Resolver) -> Result<Scope> {
        let (description, paths) = (resolver.description, resolver.paths);
        let settings = settings::resolve_all(resolver)?;
        let approved = resolver.grants_of(self.config.manifest()?)?;
        let mut scope = access::scope(self.config, description, settings, &approved, paths)?;
        scope.defined_in = self.stores.config.under_file_of(&self.config.name).map(Path::to_owned);
        scope.form = self.given.clone();
        if scope.grants.data {
            self.stores.config.ensure_own_data(&self.config.name)?;
        }
        isolation::check_store(self.stores, self.config, &scope.grants)?;
        // The sources of `tls` are a step of their own.
        resolver.deadline = self.deadline();
        scope.tls = tls::resolve(resolver)?;
        Ok(scope)
    }
}

impl Stores {
    /// The settings of a store that needn't be one of these, for a plugin that needn't be installed.
    pub fn resolve_settings(&self, store: &StoreConfig, description: &Description) -> Result<Settings> {
        let deadline = Instant::now() + store.timeout;
        settings::resolve_all(&Resolver::new(store, description, &self.config.paths, Mode::AllSources(self), deadline)?)
    }
}

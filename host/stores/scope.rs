//! Turns a store's config into the `Scope` that its plugin's calls run with.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;

use super::settings::{Mode, Resolver, form, headers, tls};
use super::{Stores, access, isolation, settings};
use crate::config::StoreConfig;
use crate::sandbox::{Description, LoginPlace, Scope, Settings};

/// The settings in `form` override the config's. `deadline` says when a step that starts now must end.
pub(super) fn resolve(
    stores: &Stores,
    store: &StoreConfig,
    description: &Description,
    form: &Settings,
    deadline: impl Fn() -> Instant,
) -> Result<Scope> {
    let config = &stores.config;
    form::check_overrides(store, description, &config.paths)?;
    let mut resolver =
        Resolver::new(store, description, &config.paths, Mode::AllSources(stores), deadline())?.with_values(form);
    let mut resolve = || {
        let settings = settings::resolve_all(&resolver)?;
        let approved = resolver.grants_of(store.manifest()?)?;
        let mut scope = access::scope(store, description, settings, &approved, &config.paths)?;
        if scope.grants.data {
            config.ensure_own_data(&store.name)?;
        }
        isolation::check_store(stores, store, &scope.grants)?;
        // The sources of `tls` and of the headers get a whole `timeout`, however long the settings' sources took.
        resolver.restart(deadline());
        scope.grants.requests = headers::resolve(&resolver)?;
        let file_of = |store| config.under_file_of(store).map(Path::to_owned);
        let (owner, profile) = (store.login_owner(), config.paths.profile.as_ref());
        let flags = profile.map(|name| format!(" --profile {name}")).unwrap_or_default();
        let command = format!("credbay{flags} login {}", store.name);
        let login = LoginPlace { store: owner.to_owned(), defined_in: file_of(owner), command };
        let (defined_in, may_issue) = (file_of(&store.name), resolver.may_issue()?);
        let (reads_side_by_side, picked) = (store.manifest()?.reads_side_by_side, resolver.picked());
        Ok(Scope {
            reads_side_by_side,
            picked,
            tls: tls::resolve(&resolver)?,
            defined_in,
            login,
            may_issue,
            form: form.clone(),
            ..scope
        })
    };
    resolve().map_err(|error| resolver.redact(error))
}

impl Stores {
    /// Resolves a store's settings. The store needn't be in the config, and its plugin needn't be installed.
    pub fn resolve_settings(&self, store: &StoreConfig, description: &Description) -> Result<Settings> {
        let deadline = Instant::now() + store.timeout;
        settings::resolve_all(&Resolver::new(store, description, &self.config.paths, Mode::AllSources(self), deadline)?)
    }
}

//! A handle on one store. lookup.rs reads through it, and change.rs writes.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::audit::Operation;
use super::backend::TimeLimit;
use super::purpose::Purpose;
use super::settings::form;
use super::{AnswerCache, Backend, Stores, scope};
use crate::config::{Paths, StoreConfig};
use crate::errors::ErrorKind;
use crate::net::Transport;
use crate::platform::files::Lock;
use crate::sandbox::{Abilities, Access, Action, Description, Grants, Lifetime, Plugin, Scope, Settings, Validation};

/// Its plugin is loaded, and its sources are resolved, when they are first needed. Its clones share the results. Every
/// error from a public method names the store.
#[derive(Clone)]
pub struct Store<'a> {
    pub(super) stores: &'a Stores,
    pub config: &'a StoreConfig,
    /// The settings that the caller gave, in place of the config's.
    form: Settings,
    plugin: Arc<OnceLock<Arc<Plugin>>>,
    scope: Arc<OnceLock<Arc<Scope>>>,
    pub(super) is_cached: bool,
    is_audited: bool,
    /// A key whose absence `offline` may answer. See `Route::with_optional_key`.
    pub(super) optional_key: Option<String>,
    pub(super) time_limit: Option<TimeLimit>,
    /// The lock that keeps all other writers out. See `Store::exclusive`.
    pub(super) exclusion: Option<Arc<Option<Lock>>>,
    /// What a run wants its values for.
    pub purpose: Purpose,
}

impl<'a> Store<'a> {
    pub(super) fn new(stores: &'a Stores, config: &'a StoreConfig) -> Self {
        let (form, plugin, scope, optional_key, time_limit, exclusion, purpose) = Default::default();
        let (is_cached, is_audited) = (true, true);
        Self {
            stores,
            config,
            form,
            plugin,
            scope,
            is_cached,
            is_audited,
            optional_key,
            time_limit,
            exclusion,
            purpose,
        }
    }

    /// The same store, with every read going to the backend, as a read-back must.
    pub fn uncached(&self) -> Self {
        Self { is_cached: false, ..self.clone() }
    }

    /// The same store, with nothing written to the audit log. It is for checks that read every entry and show none.
    pub fn quietly(&self) -> Self {
        Self { is_audited: false, ..self.clone() }
    }

    /// The same store, for a lookup that arrived at this time and may have waited in a queue.
    pub fn since(self, arrived: Instant) -> Self {
        Self { time_limit: Some(TimeLimit { started: arrived, length: 2 * self.config.timeout }), ..self }
    }

    /// The same store, bypassing the cache. While this handle or a clone of it lives, no other handle can write to any
    /// store.
    pub fn exclusive(&self) -> Result<Self> {
        let exclusion = self.exclusion.clone().map_or_else(|| self.stores.exclude_writers().map(Arc::new), Ok)?;
        Ok(Self { exclusion: Some(exclusion), ..self.uncached() })
    }

    /// The same store, bypassing the cache. It shares the lock of `other`, so it may write while `other` keeps writers
    /// out.
    pub fn beside(&self, other: &Store<'_>) -> Self {
        Self { exclusion: other.exclusion.clone(), ..self.uncached() }
    }

    /// The same store with some settings replaced. It fails if a grant or another value follows from any of them.
    pub fn with_settings(self, form: Settings) -> Result<Self> {
        let description = self.description()?;
        for setting in description.settings.iter().filter(|setting| form.get(&setting.name).is_some()) {
            let refusal = || format!("`{}` can only be set in the config", setting.name);
            self.named(
                form::check_can_open(self.config, description, self.paths(), &setting.name).with_context(refusal),
            )?;
        }
        Ok(Self { form, scope: Arc::default(), ..self })
    }

    /// The same store, with its requests answered by `transport`, and with at most this timeout.
    /// It neither sees nor changes what its plugin keeps between calls.
    pub fn with_transport(&self, transport: Arc<dyn Transport>, timeout: Duration) -> Result<Self> {
        let scope = Scope::clone(self.named(self.scope())?);
        let scope = Scope { transport: Some(transport), timeout: scope.timeout.min(timeout), ..scope };
        Ok(Self { scope: Arc::new(Arc::new(scope).into()), ..self.uncached() })
    }

    pub fn paths(&self) -> &'a Paths {
        &self.stores.config.paths
    }

    /// Asks the plugin anew. `description` gives what it said when it was loaded.
    pub fn describe_again(&self) -> Result<Description> {
        self.named(self.plugin().and_then(|plugin| plugin.describe(&Scope::without_store(self.config.timeout))))
    }

    /// Loads the plugin's code, and compiles it if necessary, so that no lookup has to.
    pub fn prepare(&self) -> Result<&Description> {
        self.named(self.plugin().and_then(|plugin| plugin.load().map(|()| &plugin.description)))
    }

    /// Resolves no source.
    pub fn description(&self) -> Result<&Description> {
        self.named(self.plugin().map(|plugin| &plugin.description))
    }

    /// Fails if its `tls` names a certificate or a private key that can't be used. It connects to nothing.
    pub fn check_tls(&self) -> Result<()> {
        let tls = &self.named(self.scope())?.tls;
        let has_files = tls.ca.is_some() || tls.cert.is_some() || tls.key.is_some();
        self.named(if has_files { tls.config(self.paths().env).map(drop) } else { Ok(()) })
    }

    /// Whether its plugin can reach only files and variables, under any settings. Resolves no source.
    pub fn is_local(&self) -> Result<bool> {
        let allow = &self.config.allow;
        // Only a bundled plugin is granted what it asks for.
        let asks_for_more = || {
            let by_manifest = ["programs", "http", "plain_http", "unix", "requests"]
                .iter()
                .any(|kind| self.config.manifest_may_grant(kind));
            anyhow::Ok(by_manifest || self.description()?.access.iter().any(|access| matches!(access, Access::Http(_))))
        };
        Ok(!(allow.uses_network() || !allow.programs.is_empty() || (self.config.is_bundled() && asks_for_more()?)))
    }

    /// Whether only this user reads it. Unless the config sets `personal`, a store is personal if it is local.
    pub fn is_personal(&self) -> Result<bool> {
        self.config.personal.map_or_else(|| self.is_local(), Ok)
    }

    /// Whether other machines may reach the same entries.
    pub fn may_span_machines(&self) -> Result<bool> {
        Ok(self.config.personal == Some(false) || !self.is_local()?)
    }

    /// The grants that the plugin runs with, and the grants that it asks for but doesn't have.
    pub fn grants(&self) -> Result<(&Grants, &Grants)> {
        self.named(self.scope().map(|scope| (&scope.grants, &scope.ungranted)))
    }

    /// The settings whose value the manifest has picked, each with that value.
    pub fn picked(&self) -> Result<&[(String, String)]> {
        self.named(self.scope().map(|scope| scope.picked.as_slice()))
    }

    /// What the plugin makes of its settings, whether or not the store is read-only.
    pub fn validate(&self) -> Result<Validation> {
        self.named(self.backend().and_then(|backend| backend.call(Plugin::validate)))
    }

    /// What the store can do. A problem with its settings is an error.
    pub fn abilities(&self) -> Result<Abilities> {
        let can = self.named(self.validate()?.map_err(|problems| {
            let problems =
                problems.iter().map(|problem| format!("the setting `{}`: {}", problem.setting, problem.message));
            ErrorKind::Invalid.because(problems.collect::<Vec<_>>().join("; "))
        }))?;
        let writable = !self.is_read_only();
        Ok(Abilities { can_set: can.can_set && writable, can_delete: can.can_delete && writable, ..can })
    }

    /// Sends a request to the backend, and gives its warnings.
    pub fn check(&self) -> Result<Vec<String>> {
        self.audited("check", None, || self.backend()?.call(Plugin::check))
    }

    pub fn actions(&self) -> Result<Vec<Action>> {
        self.named(self.backend().and_then(|backend| backend.call(Plugin::list_actions)))
    }

    pub fn action(&self, name: &str) -> Result<Option<Action>> {
        Ok(self.actions()?.into_iter().find(|action| action.name == name))
    }

    /// Resolves no source.
    pub fn has_actions(&self) -> Result<bool> {
        self.named(self.plugin().and_then(|plugin| plugin.has_actions()))
    }

    /// This store, and all others that have the same login because of `extends`.
    pub fn sharing_login(&self) -> impl Iterator<Item = Store<'a>> + use<'a> {
        let owner = self.config.login_owner();
        self.stores.all().filter(move |store| store.config.login_owner() == owner)
    }

    pub(super) fn is_read_only(&self) -> bool {
        self.config.read_only || self.stores.caller.read_only
    }

    /// When a step that starts now must end: after `timeout`, or sooner if its lookup has less time left.
    pub(super) fn deadline(&self) -> Instant {
        let own = Instant::now() + self.config.timeout;
        self.lookup_deadline().map_or(own, |lookup| lookup.min(own))
    }

    pub(super) fn lookup_deadline(&self) -> Option<Instant> {
        Some(self.time_limit?.end(self.plugin.get().map(Arc::as_ref)))
    }

    pub(super) fn backend(&self) -> Result<Backend> {
        let (plugin, scope) = (Arc::clone(self.plugin()?), Arc::clone(self.scope()?));
        let state = self.paths().state.clone();
        Ok(Backend { plugin, scope, state, is_local: self.is_local()?, time_limit: self.time_limit })
    }

    pub(super) fn cache(&self) -> AnswerCache<'a> {
        AnswerCache::new(&self.paths().state, self.config)
    }

    fn plugin(&self) -> Result<&Arc<Plugin>> {
        match self.plugin.get() {
            Some(plugin) => Ok(plugin),
            None => self.stores.plugin(self.config).map(|plugin| self.plugin.get_or_init(|| plugin)),
        }
    }

    fn scope(&self) -> Result<&Arc<Scope>> {
        if let Some(scope) = self.scope.get() {
            return Ok(scope);
        }
        let description = &self.plugin()?.description;
        let scope = scope::resolve(self.stores, self.config, description, &self.form, || self.deadline())?;
        Ok(self.scope.get_or_init(|| scope.into()))
    }

    /// Runs the work, logs it, and names the store in its error.
    pub(super) fn audited<T>(
        &self,
        verb: &'static str,
        key: Option<&str>,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.named(self.operation(verb, vec![key.map(str::to_owned)]).run(work, |_, _| "ok"))
    }

    pub(super) fn operation(&self, verb: &'static str, keys: Vec<Option<String>>) -> Operation {
        let Stores { audit_log, caller, .. } = self.stores;
        let log = audit_log.clone().filter(|_| self.is_audited);
        let (may_abort, store) = (caller.lifetime == Lifetime::OneAnswer, self.config.name.clone());
        Operation { log, caller: caller.name, may_abort, store, verb, keys }
    }

    /// Puts the store's name before an error, unless the error has that name already.
    pub(super) fn named<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| match error.downcast_ref() {
            Some(InStore(name)) if *name == self.config.name => error,
            _ => error.context(InStore(self.config.name.clone())),
        })
    }
}

#[derive(Debug, derive_more::Display)]
#[display("store `{_0}`")]
struct InStore(String);

//! One store: its plugin, called under its settings, its grants and its deadline.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::Stores;
use crate::config::StoreConfig;
use crate::error::ErrorKind;
use crate::net::Transport;
use crate::platform::{deadline, files};
use crate::sandbox::{Abilities, Access, Action, Description, Grants, Plugin, Scope, Settings, Validation};

/// Its plugin is loaded, and its sources are resolved, once, when first needed.
/// Every error from a public method names the store.
#[derive(Clone)]
pub struct Store<'a> {
    pub(super) stores: &'a Stores,
    pub config: &'a StoreConfig,
    pub(super) given: Settings,
    plugin: OnceCell<Arc<Plugin>>,
    scope: OnceCell<Scope>,
    pub(super) options: Options,
    /// A key whose absence `offline` may answer. See `Route::with_optional_key`.
    pub(super) optional_key: Option<String>,
    /// When the lookup that is under way must end.
    lookup_deadline: Cell<Option<Instant>>,
    /// Whether the lookup that is under way was answered by `offline`.
    pub(super) answered_offline: Cell<bool>,
}

#[derive(Clone, Copy)]
pub(super) struct Options {
    pub is_cached: bool,
    pub is_audited: bool,
}

impl<'a> Store<'a> {
    pub(super) fn new(stores: &'a Stores, config: &'a StoreConfig) -> Self {
        Self {
            stores,
            config,
            given: Settings::default(),
            plugin: OnceCell::new(),
            scope: OnceCell::new(),
            options: Options { is_cached: true, is_audited: true },
            optional_key: None,
            lookup_deadline: Cell::new(None),
            answered_offline: Cell::new(false),
        }
    }

    /// The same store, with every read going to the backend, as a read-back must. Sources that have been
    /// resolved are not resolved again.
    pub fn uncached(&self) -> Self {
        Self { options: Options { is_cached: false, ..self.options }, ..self.clone() }
    }

    /// The same store, with nothing written to the audit log. It is for checks that read every entry and show none.
    pub fn quietly(&self) -> Self {
        Self { options: Options { is_audited: false, ..self.options }, ..self.clone() }
    }

    /// The same store, for a lookup that arrived at this time and may have waited in a queue.
    pub fn since(self, arrived: Instant) -> Self {
        let deadline = arrived + self.lookup_timeout();
        self.with_deadline(deadline)
    }

    /// The same store, for work that is part of another lookup and must end by this time.
    pub fn with_deadline(self, deadline: Instant) -> Self {
        self.lookup_deadline.set(Some(deadline));
        self
    }

    /// The same store with some settings replaced. None of them may be one that a grant follows from.
    pub fn with_settings(self, given: Settings) -> Result<Self> {
        let description = self.description()?;
        for setting in description.settings.iter().filter(|setting| given.get(&setting.name).is_some()) {
            let refusal = || format!("`{}` can only be set in the config", setting.name);
            self.named(self.check_can_open(&setting.name).with_context(refusal))?;
        }
        Ok(Self { given, scope: OnceCell::new(), ..self })
    }

    /// The same store, with its requests answered by `transport`, and with at most this timeout.
    /// It neither sees nor changes what its plugin keeps between calls.
    pub fn with_transport(&self, transport: Arc<dyn Transport>, timeout: Duration) -> Result<Self> {
        let scope = self.named(self.scope())?.clone();
        let scope = Scope { transport: Some(transport), timeout: scope.timeout.min(timeout), ..scope };
        Ok(Self { scope: scope.into(), ..self.uncached() })
    }

    /// Asks the plugin anew. `description` gives what it said when it was loaded.
    pub fn describe_again(&self) -> Result<Description> {
        self.named(self.plugin().and_then(|plugin| plugin.describe(&Scope::without_store(self.config.timeout))))
    }

    /// Resolves no source.
    pub fn description(&self) -> Result<&Description> {
        self.named(self.plugin().map(|plugin| &plugin.description))
    }

    /// Resolves no source.
    pub fn uses_network(&self) -> Result<bool> {
        let asks = || Ok(self.description()?.access.iter().any(|access| matches!(access, Access::Http(_))));
        if self.config.allow.uses_network() {
            Ok(true)
        } else if self.config.is_bundled() {
            asks()
        } else {
            Ok(false)
        }
    }

    /// What the plugin runs with, and what it asks for beyond that.
    pub fn grants(&self) -> Result<(&Grants, &Grants)> {
        self.named(self.scope().map(|scope| (&scope.grants, &scope.ungranted)))
    }

    /// What the plugin makes of its settings. `read_only` is taken into account.
    pub fn validate(&self) -> Result<Validation> {
        let validation = self.named(self.call(Plugin::validate))?;
        let writable = !self.is_read_only();
        Ok(validation.map(|can| Abilities {
            can_set: can.can_set && writable,
            can_delete: can.can_delete && writable,
            ..can
        }))
    }

    /// As `validate`, with problems as an error.
    pub fn abilities(&self) -> Result<Abilities> {
        self.validate()?.or_else(|problems| {
            let problems: Vec<_> = problems
                .iter()
                .map(|problem| format!("the setting `{}`: {}", problem.setting, problem.message))
                .collect();
            self.named(Err(ErrorKind::Invalid.because(problems.join("; "))))
        })
    }

    /// Sends a request to the backend, and gives its warnings.
    pub fn check(&self) -> Result<Vec<String>> {
        self.audited("check", None, || self.call(Plugin::check))
    }

    pub fn actions(&self) -> Result<Vec<Action>> {
        self.named(self.call(Plugin::list_actions))
    }

    pub fn run_action(&self, action: &Action, arguments: &Settings) -> Result<String> {
        self.audited("action", Some(&action.name), || {
            let run = |plugin: &Plugin, scope: &Scope| plugin.run_action(scope, action, arguments);
            let output = if action.changes {
                // The cache must be known to be empty beforehand, since a failure afterwards would lose the output.
                self.ensure_writable().and_then(|()| self.clear_answers()).and_then(|()| self.call_to_write(run))
            } else {
                self.call(run)
            };
            // An action may have changed any value, or who the plugin is logged in as.
            let _ = self.clear_cache();
            output
        })
    }

    fn is_read_only(&self) -> bool {
        self.config.read_only || self.stores.caller.read_only
    }

    pub(super) fn ensure_writable(&self) -> Result<()> {
        if self.is_read_only() {
            Err(ErrorKind::Unsupported.because("it is read-only (`read_only = true`)"))
        } else {
            Ok(())
        }
    }

    /// When a step that starts now must end: after `timeout`, or sooner if its lookup has less time left.
    pub(super) fn deadline(&self) -> Instant {
        let own = Instant::now() + self.config.timeout;
        self.lookup_deadline.get().map_or(own, |lookup| lookup.min(own))
    }

    fn lookup_timeout(&self) -> Duration {
        2 * self.config.timeout
    }

    pub(super) fn within_lookup_deadline<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.plugin()?;
        let given = self.lookup_deadline.get();
        let deadline = given.unwrap_or_else(|| Instant::now() + self.lookup_timeout());
        self.lookup_deadline.set(Some(deadline));
        let result = work();
        self.lookup_deadline.set(given);
        result.map_err(|error| match ErrorKind::of(&error) {
            ErrorKind::TimedOut if Instant::now() >= deadline => error.context(format!(
                "the whole lookup timed out after {} (twice the store's `timeout`)",
                humantime::format_duration(self.lookup_timeout())
            )),
            _ => error,
        })
    }

    pub(super) fn login_identity(&self) -> Result<String> {
        Ok(self.plugin()?.login_identity(self.scope()?))
    }

    pub(super) fn plugin(&self) -> Result<&Plugin> {
        if let Some(plugin) = self.plugin.get() {
            return Ok(plugin);
        }
        let started = Instant::now();
        let plugin = self.stores.plugin(self.config)?;
        // A first compile may take longer than any timeout, so it doesn't count against the lookup.
        self.lookup_deadline.update(|deadline| deadline.map(|deadline| deadline + started.elapsed()));
        Ok(self.plugin.get_or_init(|| plugin))
    }

    pub(super) fn scope(&self) -> Result<&Scope> {
        if let Some(scope) = self.scope.get() {
            return Ok(scope);
        }
        let scope = self.resolve_scope()?;
        Ok(self.scope.get_or_init(|| scope))
    }

    pub(super) fn call<T>(&self, call: impl FnOnce(&Plugin, &Scope) -> Result<T>) -> Result<T> {
        let (plugin, scope) = (self.plugin()?, self.scope()?);
        self.ensure_directories_are_there(scope)?;
        let writable = scope.mounts.iter().filter(|mount| mount.write).map(|mount| mount.path.as_path());
        let call = |plugin, scope: &Scope| files::keeping_owners(writable, || call(plugin, scope));
        let result = match self.lookup_deadline.get().map(deadline::time_left).filter(|left| *left < scope.timeout) {
            None => call(plugin, scope),
            Some(Duration::ZERO) => Err(ErrorKind::TimedOut.because("no time was left to ask the plugin")),
            Some(left) => {
                let timeout = Duration::from_millis(left.as_millis() as u64 + 1);
                call(plugin, &Scope { timeout, ..scope.clone() })
            }
        };
        if result.as_ref().is_err_and(|error| ErrorKind::of(error) == ErrorKind::Denied) {
            // The login that the backend refused may be a command's cached output.
            let _ = self.clear_command_cache();
        }
        result
    }

    /// As `call`, making the plugin's directories first. One that can't be made matters only if the call fails.
    pub(super) fn call_to_write<T>(&self, call: impl FnOnce(&Plugin, &Scope) -> Result<T>) -> Result<T> {
        self.ensure_directories_are_there(self.scope()?)?;
        let writable = self.scope()?.mounts.iter().filter(|mount| mount.write);
        let unmade: Vec<_> = writable.filter_map(|mount| files::make_private_directory(&mount.path).err()).collect();
        self.call(call).map_err(|error| match unmade.first() {
            Some(cause) => error.context(format!("{cause:#}")),
            None => error,
        })
    }

    /// Puts the store's name before an error.
    pub(super) fn named<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| {
            // One public method may have called another.
            let name = format!("store `{}`", self.config.name);
            if error.to_string() == name { error } else { error.context(name) }
        })
    }
}

//! The one way to a secret: routing, leases, encryption and the audit log, over the sandbox.
//!
//! `Stores::route` is for hosts and `Stores::store` for one store by name. `Stores` can be shared
//! between threads; the `Route`s and `Store`s that it hands out are for one piece of work each.

mod access;
mod ambient;
mod audit;
mod backend;
mod cache;
mod change;
mod credentials;
pub mod envelope;
mod isolation;
mod keys;
pub mod leases;
mod logout;
mod lookup;
mod outages;
mod placing;
mod purpose;
mod reference;
pub mod ring;
mod route;
mod scope;
mod sealing;
pub mod settings;
pub mod state_keys;
mod store;
pub mod transfer;

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::Result;

pub use crate::sandbox::{
    Abilities, Access, Action, Compiler, Description, Entry, Grants, Kind, Lifetime, Parameter, Settings, Target,
    Value, read_plugin,
};
pub use access::wanted;
pub use change::{LOGIN_ACTION, LOGOUT_ACTION};
pub use credentials::Credentials;
pub use keys::Keys;
pub use placing::{Placed, Placing};
pub use purpose::Purpose;
pub use reference::Reference;
pub use route::{Found, Route};
pub use state_keys::{StateKeys, guard_state_key};
pub use store::Store;

use crate::config::{Config, Paths, PluginChoice, Selection, StoreConfig};
use crate::errors::limits;
use crate::platform::locked;
use crate::sandbox::{Plugin, Sandbox};
use audit::AuditLog;
use backend::Backend;
use cache::{AnswerCache, Change};
use outages::{OnTimeout, Outages, Subject};
use sealing::{Sealer, WithoutContext};

/// Who asks.
#[derive(Clone, Copy)]
pub struct Caller {
    /// For the audit log.
    name: &'static str,
    read_only: bool,
    lifetime: Lifetime,
    /// Whether it may read state keys.
    gets_state_keys: bool,
}

impl Caller {
    /// A command that a person or a script runs.
    pub const COMMAND: Self = Self { name: "cli", read_only: false, lifetime: Lifetime::Long, gets_state_keys: true };

    /// OpenTofu, asking for a state key.
    pub const KEY_PROVIDER: Self = Self { read_only: true, gets_state_keys: true, ..Self::helper("state-key") };

    /// A program that starts a process of ours for each question.
    pub const fn helper(name: &'static str) -> Self {
        Self { name, read_only: false, lifetime: Lifetime::OneAnswer, gets_state_keys: false }
    }

    /// A program that only reads, and keeps one process of ours running.
    pub const fn server(name: &'static str) -> Self {
        Self { name, read_only: true, lifetime: Lifetime::Server, gets_state_keys: false }
    }

    fn on_timeout(self) -> OnTimeout {
        match self.lifetime {
            Lifetime::OneAnswer => OnTimeout::FailForAMoment,
            Lifetime::Server => OnTimeout::FailUntilItAnswers,
            Lifetime::Long => OnTimeout::TryAgain,
        }
    }
}

/// A plugin that is loaded at most once, without holding up the loading of any other.
type PluginSlot = Arc<Mutex<Option<Arc<Plugin>>>>;

pub struct Stores {
    pub config: Config,
    caller: Caller,
    pub sandbox: Arc<Sandbox>,
    plugins: Mutex<HashMap<String, PluginSlot>>,
    /// For each shared store, the ids of the encryption keys that its values use. All of them are in the key ring.
    keys_in_use: Mutex<HashMap<String, Vec<String>>>,
    audit_log: Option<Arc<AuditLog>>,
    outages: Arc<Outages>,
    usage: OnceLock<isolation::UsageIndex>,
    /// The leases that couldn't be written, by their ledger's identity.
    unwritten_leases: Mutex<HashMap<String, leases::Unwritten>>,
    /// Set if the lookups are for a command that `exec` runs, or for `plugin test`.
    pub run: Option<leases::Run>,
}

impl Stores {
    /// Reads the selected config, and opens its stores.
    pub fn load(selection: &Selection, caller: Caller) -> Result<Self> {
        Self::open(Config::load(Paths::find(selection)?)?, caller)
    }

    pub fn for_command(selection: &Selection) -> Result<Self> {
        Self::load(selection, Caller::COMMAND)
    }

    /// What these stores issue is renewed until they are dropped, and is then revoked.
    pub fn with_run(self) -> Self {
        Self { run: Some(leases::Run::new(&self.config.paths.state)), ..self }
    }

    pub fn open(config: Config, caller: Caller) -> Result<Self> {
        Self::open_with(config, caller, Compiler::Optimizing)
    }

    pub fn open_with(config: Config, caller: Caller, compiler: Compiler) -> Result<Self> {
        let paths = &config.paths;
        let sandbox = Sandbox::new(paths.env, caller.lifetime, paths.state.clone(), paths.compile_cache(), compiler);
        Self::assemble(config, caller, Arc::new(sandbox))
    }

    /// Opens the stores of another config, reusing this sandbox and its connections. The config must have the same
    /// paths.
    pub fn reopen(&self, config: Config) -> Result<Self> {
        Self::assemble(config, self.caller, Arc::clone(&self.sandbox))
    }

    fn assemble(config: Config, caller: Caller, sandbox: Arc<Sandbox>) -> Result<Self> {
        let stores = Self {
            audit_log: config.audit.map(|limits| AuditLog::new(config.paths.audit_log(), limits, caller.lifetime)),
            outages: Outages::new(&config.paths.state, caller.on_timeout()),
            config,
            caller,
            sandbox,
            plugins: Mutex::default(),
            keys_in_use: Mutex::default(),
            usage: OnceLock::new(),
            unwritten_leases: Mutex::default(),
            run: None,
        };
        isolation::check_config(&stores)?;
        Ok(stores)
    }

    /// Nothing is loaded or resolved until the store is used.
    pub fn store(&self, name: &str) -> Result<Store<'_>> {
        Ok(Store::new(self, self.config.store(name)?))
    }

    /// Every store, in the config's order.
    pub fn all(&self) -> impl Iterator<Item = Store<'_>> {
        self.config.stores.iter().map(|config| Store::new(self, config))
    }

    pub fn keys(&self) -> Keys<'_> {
        Keys { stores: self }
    }

    /// Compiles a component that no store names yet, and caches the code.
    pub fn load_component(&self, component: &[u8]) -> Result<Plugin> {
        Plugin::from_bytes(&self.sandbox, component, limits::DEFAULT_TIMEOUT)
    }

    /// Deletes the compiled code that no config uses. `released` are plugin files that this config is done with.
    pub fn prune_compile_cache(&self, released: &[&Path]) {
        let pins = self.config.stores.iter().map(|store| match &store.plugin {
            PluginChoice::Bundled(plugin) => plugin.sha256,
            PluginChoice::Pinned { sha256, .. } => sha256.as_str(),
        });
        self.sandbox.prune_cache(&pins.collect::<Vec<_>>(), released);
    }

    /// Drops what is cached for one store, or for all.
    pub fn clear_cache(&self, name: Option<&str>) -> Result<()> {
        let state = &self.config.paths.state;
        name.map_or_else(|| cache::clear(state, None), |name| self.store(name)?.named(cache::clear(state, Some(name))))
    }

    fn plugin(&self, store: &StoreConfig) -> Result<Arc<Plugin>> {
        self.config.policy.check_store(store, self.config.audit.is_some())?;
        let identity = match &store.plugin {
            PluginChoice::Bundled(plugin) => plugin.name.to_owned(),
            PluginChoice::Pinned { path, sha256 } => format!("{sha256} {}", path.display()),
        };
        let slot = Arc::clone(locked(&self.plugins).entry(identity).or_default());
        let mut slot = locked(&slot);
        if let Some(plugin) = &*slot {
            return Ok(Arc::clone(plugin));
        }
        let plugin = match &store.plugin {
            PluginChoice::Bundled(plugin) => Plugin::bundled(&self.sandbox, plugin),
            PluginChoice::Pinned { path, sha256 } => Plugin::pinned(&self.sandbox, path, sha256, store.timeout),
        };
        Ok(Arc::clone(slot.insert(Arc::new(plugin?))))
    }
}

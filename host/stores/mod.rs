//! The one way to a secret: routing, sealing and the audit log, over the sandbox.
//!
//! `Stores::route` is for hosts and `Stores::store` for one store by name. `Stores` can be shared
//! between threads; the `Route`s and `Store`s that it hands out are for one piece of work each.

mod access;
mod audit;
mod boundaries;
mod credentials;
mod envelope;
mod keys;
mod memo;
mod ring;
mod rotation;
mod route;
mod sealing;
pub mod settings;
mod store;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anyhow::{Context, Result};

pub use crate::sandbox::{
    Abilities, Access, Action, Description, Grants, Kind, Outage, Parameter, Settings, Target, Value, read_plugin,
};
pub use access::wanted;
pub use credentials::Credentials;
pub use keys::Keys;
pub use route::{Found, Route};
pub use store::Store;

use crate::config::{Config, PluginChoice, StoreConfig};
use crate::limits;
use crate::sandbox::{Lifetime, Plugin, Sandbox};

/// Who is asking.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FrontEnd {
    OpenTofu,
    Docker,
    Git,
    /// It can only read.
    Gocd,
    /// The commands for people.
    Command,
}

impl FrontEnd {
    fn name(self) -> &'static str {
        match self {
            Self::OpenTofu => "opentofu",
            Self::Docker => "docker",
            Self::Git => "git",
            Self::Gocd => "gocd",
            Self::Command => "cli",
        }
    }

    /// Whether another program starts a process for each question.
    fn is_helper(self) -> bool {
        matches!(self, Self::OpenTofu | Self::Docker | Self::Git)
    }
}

/// A plugin that is loaded at most once, without holding up the loading of any other.
type PluginSlot = Arc<Mutex<Option<Arc<Plugin>>>>;

pub struct Stores {
    pub config: Config,
    front_end: FrontEnd,
    sandbox: Arc<Sandbox>,
    plugins: Mutex<HashMap<String, PluginSlot>>,
    reaches: OnceLock<Vec<boundaries::Reach>>,
}

impl Stores {
    pub fn open(config: Config, front_end: FrontEnd) -> Result<Self> {
        let lifetime = if front_end.is_helper() { Lifetime::OneAnswer } else { Lifetime::Long };
        let sandbox = Sandbox::new(lifetime, config.places.state.clone(), config.places.compile_cache())?;
        Self::assemble(config, front_end, Arc::new(sandbox))
    }

    /// The same sandbox, with its connections, under another config for the same places.
    pub fn reopen(&self, config: Config) -> Result<Self> {
        Self::assemble(config, self.front_end, Arc::clone(&self.sandbox))
    }

    fn assemble(config: Config, front_end: FrontEnd, sandbox: Arc<Sandbox>) -> Result<Self> {
        let stores = Self { config, front_end, sandbox, plugins: Mutex::default(), reaches: OnceLock::new() };
        boundaries::check_config(&stores).with_context(|| stores.config.places.config_file.display().to_string())?;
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
        Keys::new(self)
    }

    /// Compiles a component that no store names yet, caches the code, and asks it what it is.
    /// The flag says whether it has actions.
    pub fn inspect(&self, component: &[u8]) -> Result<(Description, bool)> {
        let plugin = Plugin::from_bytes(&self.sandbox, component, limits::DEFAULT_TIMEOUT)?;
        let has_actions = plugin.has_actions();
        Ok((plugin.description, has_actions))
    }

    fn plugin(&self, store: &StoreConfig) -> Result<Arc<Plugin>> {
        let identity = match &store.plugin {
            PluginChoice::Bundled(plugin) => plugin.name.to_owned(),
            PluginChoice::Pinned { path, sha256 } => format!("{sha256} {}", path.display()),
        };
        let slot = Arc::clone(self.plugins.lock().unwrap_or_else(PoisonError::into_inner).entry(identity).or_default());
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(plugin) = &*slot {
            return Ok(Arc::clone(plugin));
        }
        let plugin = match &store.plugin {
            PluginChoice::Bundled(plugin) => Plugin::bundled(&self.sandbox, plugin, store.timeout),
            PluginChoice::Pinned { path, sha256 } => Plugin::pinned(&self.sandbox, path, sha256, store.timeout),
        };
        Ok(Arc::clone(slot.insert(Arc::new(plugin?))))
    }
}

//! The config and the policy: found, merged, checked and parsed into types for the stores layer.

pub mod allow;
mod audit;
mod display;
mod edit;
mod extends;
mod files;
mod git_url;
mod hostname;
mod key;
pub mod keys;
mod layers;
mod manifest;
mod merge;
mod node;
mod paths;
mod pattern;
mod plugin;
mod policy;
#[cfg(test)]
mod properties;
mod references;
pub mod schema;
mod selection;
mod snapshot;
mod source;
mod store;
mod tree;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, anyhow, bail};

pub use audit::AuditLimits;
pub use edit::ConfigEdit;
pub use git_url::GitUrl;
pub use hostname::Hostname;
pub use key::KeyLocation;
pub use layers::check_version;
pub use manifest::{Condition, Manifest, Section};
pub use node::{Content, Document, Node};
pub use paths::{Paths, expand};
pub use pattern::HostPattern;
pub use plugin::PluginChoice;
pub use policy::Policy;
pub use references::secret_stores;
pub use selection::Selection;
pub use snapshot::Snapshot;
pub use source::{Evaluator, Invocation, Resolved, Source, StoreContext, decode_base64, read_file};
pub use store::StoreConfig;

use crate::platform::files::is_missing;
use crate::platform::system;
use crate::secrets::Untrusted;
use crate::{bundled, text};
use key::parse_key;
use layers::{Layer, Reader};

/// The stores that exist without a config, in their fallback order, with their plugins.
const DEFAULT_STORES: [(&str, &str); 2] = [("env", "env"), ("local", "file")];

#[derive(Clone)]
pub struct Config {
    pub paths: Paths,
    /// The default stores first, then the others in the file's order.
    pub stores: Vec<StoreConfig>,
    pub fallback: Vec<String>,
    pub key: KeyLocation,
    /// `None` if the audit log is off.
    pub audit: Option<AuditLimits>,
    pub policy: Policy,
    /// What the files add up to, if there are any.
    root: Option<Node>,
    /// The config's files that are in force, in the order in which they apply.
    layers: Arc<[Layer]>,
    /// What the config's files held when they were read.
    pub snapshot: Arc<Snapshot>,
    protected_files: OnceLock<Vec<PathBuf>>,
}

impl Config {
    /// Reads the policy, the system's file, the user's, and all that those include.
    pub fn load(paths: Paths) -> Result<Self> {
        Self::read(paths, |reader, has_system_directory| reader.read_all(has_system_directory, None))
    }

    /// As `load`, with `text` in place of the user's file.
    pub fn with_users_text(paths: Paths, text: String) -> Result<Self> {
        Self::read(paths, |reader, has_system_directory| reader.read_all(has_system_directory, Some(text)))
    }

    /// Reads `text` as if it were the only config file, without its includes. The policy still holds.
    pub fn parse(paths: Paths, text: String) -> Result<Self> {
        Self::read(paths, |reader, _| reader.read_alone(text))
    }

    /// The same config, under the policy as its files are now.
    pub fn under_current_policy(&self) -> Result<Self> {
        let policy = Policy::load(&self.paths, has_system_directory())?;
        policy.check_locks(&self.layers)?;
        Ok(Self { policy, protected_files: OnceLock::new(), ..self.clone() })
    }

    fn read(paths: Paths, read: impl FnOnce(&mut Reader, bool) -> Result<()>) -> Result<Self> {
        let (has_system_directory, mut snapshot) = (has_system_directory(), Snapshot::default());
        let policy = Policy::load(&paths, has_system_directory)?;
        let mut reader = Reader::new(&paths, &mut snapshot);
        read(&mut reader, has_system_directory)?;
        let layers = reader.layers;
        Self::from_layers(paths, layers, policy, snapshot)
    }

    fn from_layers(paths: Paths, layers: Vec<Layer>, policy: Policy, snapshot: Snapshot) -> Result<Self> {
        policy.check_locks(&layers)?;
        let root = merge::merge(&layers)?;
        let [fallback, audit, key, stores] = ["fallback", "audit", "key", "stores"].map(|key| root.as_ref()?.get(key));
        let tables = stores.map_or(Ok(&[][..]), Node::table)?;
        let mut config = Self {
            stores: parse_stores(tables, &paths)?,
            fallback: DEFAULT_STORES.map(|(name, _)| name.to_owned()).to_vec(),
            key: key.map_or(Ok(KeyLocation::File), |key| parse_key(key, &paths))?,
            audit: audit.map_or(Ok(Some(AuditLimits::default())), AuditLimits::parse)?,
            paths,
            policy,
            root: None,
            layers: layers.into(),
            snapshot: Arc::new(snapshot),
            protected_files: OnceLock::new(),
        };
        if let Some(fallback) = fallback {
            config.fallback = fallback.list_of(|name| Ok(config.store(name)?.name.clone()))?;
            let names = &config.fallback;
            if let Some((_, name)) = names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
                return Err(fallback.error(format_args!("`fallback` names `{name}` twice")));
            }
        }
        for table in tables.iter().filter(|table| config.fallback.contains(&table.name)) {
            if config.store(&table.name)?.gocd.is_some() {
                let name = &table.name;
                return Err(table.error(format_args!(
                    "a store serves GoCD or hosts, never both: `{name}` has `gocd` and is in `fallback`; give GoCD a store of its own"
                )));
            }
        }
        references::check(&config, tables)?;
        Ok(Self { root, ..config })
    }

    pub fn store(&self, name: &str) -> Result<&StoreConfig> {
        self.stores.iter().find(|store| store.name == name).ok_or_else(|| {
            let suggestion = text::suggestion(name, self.stores.iter().map(|store| store.name.as_str()));
            match name.parse::<Hostname>().ok().filter(|host| host.name().contains('.')) {
                Some(host) if Untrusted::host(host.name()).is_plain() => anyhow!(
                    "{host} is a host, and this takes the name of a store; `credbay doctor {host}` shows the host's stores"
                ),
                _ => anyhow!("there is no store named {}; {suggestion}", Untrusted::name(name)),
            }
        })
    }

    /// The length of the longest chain of stores that this one gets secrets from.
    pub fn depth_of_sources(&self, store: &StoreConfig) -> usize {
        let named = references::secret_stores(store, &self.paths);
        let stores = self.stores.iter().filter(|other| named.contains(&other.name));
        stores.map(|other| 1 + self.depth_of_sources(other)).max().unwrap_or(0)
    }
}

/// Most machines have no such directory, and one system call then shows that both of its files are missing.
fn has_system_directory() -> bool {
    !system::directory().symlink_metadata().is_err_and(|error| is_missing(&error))
}

/// Whether it can name a store or a profile, and so a directory.
pub fn is_name(name: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_';
    (1..=64).contains(&name.len()) && name.bytes().all(allowed)
}

/// Whether git's protocol and HTTP's basic authentication can carry it as a user name.
pub fn is_username(name: &str) -> bool {
    !name.contains(|c: char| c == ':' || c.is_control())
}

fn parse_stores(tables: &[Node], paths: &Paths) -> Result<Vec<StoreConfig>> {
    let mut stores = Vec::with_capacity(DEFAULT_STORES.len() + tables.len());
    for (name, plugin) in DEFAULT_STORES {
        let plugin = bundled::plugin(plugin).context("a default plugin is missing from this build")?;
        stores.push(StoreConfig::new(name, PluginChoice::Bundled(plugin))?);
    }
    let mut folded: HashMap<String, &str> = DEFAULT_STORES.map(|(name, _)| (name.to_owned(), name)).into();
    let (mut claimed, by_name) = (HashMap::new(), extends::Tables::new(tables));
    for table in tables {
        let name = table.name.as_str();
        let default = DEFAULT_STORES.iter().position(|(default, _)| *default == name);
        let (completed, extension) = by_name.complete(table)?.unzip();
        let implied = default.map(|index| &stores[index].plugin);
        let mut store = StoreConfig::parse(completed.as_ref().unwrap_or(table), implied, paths)?;
        store.extension = extension;
        if let Some(other) = folded.insert(name.to_ascii_lowercase(), name).filter(|other| *other != name) {
            return Err(table.error(format_args!(
                "`{name}` and `{other}` differ only in case, and would share a directory on some disks"
            )));
        }
        for pattern in &store.hosts {
            if let Some(other) = claimed.insert(pattern.clone(), name).filter(|other| *other != name) {
                bail!(
                    table.error(format_args!("both `{other}` and `{name}` have {pattern} in `hosts`; keep it in one"))
                );
            }
        }
        match default {
            Some(index) => stores[index] = store,
            None => stores.push(store),
        }
    }
    Ok(stores)
}

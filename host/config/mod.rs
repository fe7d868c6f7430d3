//! The user's config, parsed into types that can't be wrong. It serves the stores layer.

pub mod allow;
mod audit;
mod edit;
mod hostname;
mod manifest;
mod node;
mod paths;
mod pattern;
#[cfg(test)]
mod properties;
mod references;
mod selection;
mod shown;
mod source;
mod store;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};

pub use audit::AuditLimits;
pub use edit::ConfigEdit;
pub use hostname::Hostname;
pub use manifest::{Condition, Manifest, Section};
pub use node::{Content, Node};
pub use paths::{Paths, expand};
pub use pattern::HostPattern;
pub use selection::Selection;
pub use shown::is_address_or_path;
pub use source::{Evaluator, Invocation, Resolved, Source, StoreContext, read_file};
pub use store::{PluginChoice, StoreConfig};

use crate::platform::{files, text};
use crate::trace::trace;
use crate::{bundled, cipher, limits};
use node::Document;

const VERSION: i64 = 1;
/// The stores that exist without a config, in their fallback order, with their plugins.
const DEFAULT_STORES: [(&str, &str); 2] = [("env", "env"), ("local", "file")];

/// Where the key ring is kept.
#[derive(Clone)]
pub enum KeyLocation {
    File,
    Keychain,
    Source(Source),
}

#[derive(Clone)]
pub struct Config {
    pub paths: Paths,
    /// The default stores first, then the others in the file's order.
    pub stores: Vec<StoreConfig>,
    pub fallback: Vec<String>,
    pub key: KeyLocation,
    /// `None` if the audit log is off.
    pub audit: Option<AuditLimits>,
    document: Arc<Document>,
}

impl Config {
    pub fn load(paths: Paths) -> Result<Self> {
        let path = &paths.config_file;
        let text = files::read_text(path, limits::CONFIG_FILE)?;
        if text.is_none() {
            ensure!(!paths.config_is_named, "the config file {} does not exist", path.display());
            files::ensure_no_dangling_link(path).context("can't read the config")?;
        }
        trace!("config {}{}", path.display(), if text.is_none() { " (none: using the defaults)" } else { "" });
        Self::parse(paths, text.unwrap_or_default())
    }

    /// Reads `text` as if it were the config file.
    pub fn parse(paths: Paths, text: String) -> Result<Self> {
        let document = Arc::new(Document { origin: paths.config_file.display().to_string(), text, directory: None });
        let root = document.parse()?;
        // A later version's keys are unknown here, and the version is the better thing to report.
        if let Some(version) = root.table()?.iter().find(|entry| entry.name == "version")
            && !matches!(version.content, Content::Integer(VERSION))
        {
            return Err(match version.content {
                Content::Integer(VERSION..) => {
                    version.error(format_args!("this credbay reads config version {VERSION} only; upgrade it"))
                }
                _ => version.must_be(&format!("the number {VERSION}, without quotes")),
            });
        }
        let [_, fallback, audit, key, stores] = root.fields(["version", "fallback", "audit", "key", "stores"])?;
        let tables = stores.map_or(Ok(&[][..]), Node::table)?;
        let mut config = Self {
            stores: parse_stores(tables, &paths)?,
            fallback: DEFAULT_STORES.map(|(name, _)| name.to_owned()).to_vec(),
            key: key.map_or(Ok(KeyLocation::File), |key| parse_key(key, &paths))?,
            audit: audit.map_or(Ok(Some(AuditLimits::default())), AuditLimits::parse)?,
            paths,
            document,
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
        Ok(config)
    }

    pub fn store(&self, name: &str) -> Result<&StoreConfig> {
        self.stores.iter().find(|store| store.name == name).ok_or_else(|| {
            let suggestion = text::suggestion(name, self.stores.iter().map(|store| store.name.as_str()));
            anyhow!("there is no store named `{}`; {suggestion}", text::printable(name))
        })
    }

    /// Changes whenever the file's path or text does.
    pub fn fingerprint(&self) -> String {
        cipher::fingerprint([&self.document.origin, &self.document.text])
    }
}

/// Whether it can name a store or a profile, and so a directory.
pub fn is_name(name: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_';
    (1..=64).contains(&name.len()) && name.bytes().all(allowed)
}

fn parse_stores(tables: &[Node], paths: &Paths) -> Result<Vec<StoreConfig>> {
    let mut stores = Vec::with_capacity(DEFAULT_STORES.len() + tables.len());
    for (name, plugin) in DEFAULT_STORES {
        let plugin = bundled::plugin(plugin).context("a default plugin is missing from this build")?;
        stores.push(StoreConfig::new(name, PluginChoice::Bundled(plugin))?);
    }
    let mut folded: HashMap<String, &str> = DEFAULT_STORES.map(|(name, _)| (name.to_owned(), name)).into();
    let mut claimed = HashMap::new();
    for table in tables {
        let name = table.name.as_str();
        let default = DEFAULT_STORES.iter().position(|(default, _)| *default == name);
        let store = StoreConfig::parse(table, default.map(|index| &stores[index].plugin), paths)?;
        if let Some(other) = folded.insert(name.to_ascii_lowercase(), name).filter(|other| *other != name) {
            return Err(table.error(format_args!(
                "`{name}` and `{other}` differ only in case, and would share a directory on some disks"
            )));
        }
        for pattern in &store.hosts {
            if let Some(other) = claimed.insert(pattern.clone(), name).filter(|other| *other != name) {
                return Err(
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

fn parse_key(node: &Node, paths: &Paths) -> Result<KeyLocation> {
    let entries = node.table()?;
    if let Some(keychain) = node.get("keychain").filter(|_| entries.len() == 1) {
        return Ok(if keychain.boolean()? { KeyLocation::Keychain } else { KeyLocation::File });
    }
    if entries.is_empty() {
        return Ok(KeyLocation::File);
    }
    let [keychain, ..] = node.fields([
        "keychain",
        "env",
        "file",
        "command",
        "first",
        "join",
        "pointer",
        "base64",
        "unless",
        "variables",
    ])?;
    if keychain.is_some() {
        return Err(node.must_be("one thing: `keychain = true`, or a source"));
    }
    let source = Source::parse(node, paths)?;
    let needs_store = |leaf: &&Source| match leaf {
        Source::Command(command) => command.is_cached(),
        leaf => matches!(leaf, Source::Secret { .. } | Source::Setting(_)),
    };
    if source.leaves().iter().any(needs_store) {
        return Err(node.must_be("a source without `secret`, `setting` or `cache`, which belong to stores"));
    }
    Ok(KeyLocation::Source(source))
}

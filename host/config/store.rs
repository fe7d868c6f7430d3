//! One `[stores.NAME]` table.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Error, Result, anyhow};

use super::node::{Content, Document, Node};
use super::paths::Paths;
use super::pattern::HostPattern;
use super::source::Source;
use crate::bundled::{self, BundledPlugin};
use crate::limits;
use crate::platform::{Environment, text};
use crate::sandbox::{Grants, VariableGrant};

const KEYS: [&str; 15] = [
    "plugin",
    "hosts",
    "read_only",
    "timeout",
    "seal",
    "seal_context",
    "personal",
    "ask_first",
    "cache",
    "offline",
    "gocd",
    "username",
    "settings",
    "tls",
    "allow",
];
const TLS_KEYS: [&str; 4] = ["ca", "cert", "key", "server_name"];

#[derive(Clone)]
pub enum PluginChoice {
    Bundled(&'static BundledPlugin),
    Pinned { path: PathBuf, sha256: String },
}

#[derive(Clone)]
#[allow(dead_code)]
pub struct StoreConfig {
    pub name: String,
    pub plugin: PluginChoice,
    pub hosts: Vec<HostPattern>,
    pub read_only: bool,
    pub timeout: Duration,
    pub seal: bool,
    /// Binds sealed values to this text, so that a copy opens in no other store.
    pub seal_context: Option<String>,
    /// Whether only this user reads the store, if the config says.
    pub personal: Option<bool>,
    /// The stores that are asked before this one about its hosts.
    pub ask_first: Vec<String>,
    /// For how long an answer is served without asking the backend.
    pub cache: Option<Duration>,
    /// How old an answer may be that is served while the backend is unavailable.
    pub offline: Option<Duration>,
    /// `Some` if GoCD may read it, with the settings that are open to GoCD's form.
    pub gocd: Option<Vec<String>>,
    /// For git and Docker, where the credentials name no user.
    pub username: Option<String>,
    pub allow: Grants,
    settings: Vec<Node>,
    tls: Vec<Node>,
    preset: &'static Preset,
}

impl StoreConfig {
    /// A store with nothing set but its plugin.
    pub fn new(name: &str, plugin: PluginChoice) -> Result<Self> {
        let preset = Preset::of(&plugin)?;
        Ok(Self {
            name: name.to_owned(),
            plugin,
            hosts: Vec::new(),
            read_only: false,
            timeout: limits::DEFAULT_TIMEOUT,
            seal: preset.seal,
            seal_context: None,
            personal: None,
            ask_first: Vec::new(),
            cache: None,
            offline: None,
            gocd: None,
            username: None,
            allow: Grants::default(),
            settings: Vec::new(),
            tls: Vec::new(),
            preset,
        })
    }

    /// `implied` is the plugin of a default store, which its table need not repeat.
    pub(super) fn parse(node: &Node, implied: Option<&PluginChoice>, paths: &Paths) -> Result<Self> {
        if !super::is_name(&node.name) {
            return Err(node.error("a store's name is 1 to 64 letters, digits, `-` and `_`"));
        }
        if let Some(stray) = node.table()?.iter().find(|entry| !KEYS.contains(&entry.name.as_str())) {
            let unknown = stray.unknown("key", KEYS);
            return Err(misplaced(stray, &node.name).unwrap_or_else(|| {
                anyhow!("{unknown} (a plugin's setting goes under [stores.{}.settings])", node.name)
            }));
        }
        let [
            plugin,
            hosts,
            read_only,
            timeout,
            seal,
            seal_context,
            personal,
            ask_first,
            cache,
            offline,
            gocd,
            username,
            settings,
            tls,
            allow,
        ] = node.fields(KEYS)?;
        let plugin = plugin.map(|plugin| parse_plugin(plugin, paths)).transpose()?.or(implied.cloned());
        let plugin = plugin.ok_or_else(|| node.error(format_args!("the store `{}` needs a `plugin`", node.name)))?;
        let mut store = Self::new(&node.name, plugin)?;
        if let Some(hosts) = hosts {
            store.hosts = hosts.list_of(str::parse)?;
        }
        store.read_only = read_only.map_or(Ok(false), Node::boolean)?;
        store.seal = seal.map_or(Ok(store.seal), Node::boolean)?;
        if let Some(context) = seal_context {
            if context.text()?.is_empty() || !store.seal {
                return Err(context.must_be("text that isn't empty, in a store with `seal = true`"));
            }
            store.seal_context = Some(context.text()?.to_owned());
        }
        store.personal = personal.map(Node::boolean).transpose()?;
        store.ask_first =
            ask_first.map(|list| list.list_of(|name| Ok(name.to_owned()))).transpose()?.unwrap_or_default();
        let positive =
            |node: Option<&Node>| anyhow::Ok(node.map(Node::duration).transpose()?.filter(|age| !age.is_zero()));
        (store.cache, store.offline) = (positive(cache)?, positive(offline)?);
        if let Some(timeout) = timeout {
            store.timeout = timeout.duration()?;
            if store.timeout.is_zero() || store.timeout > limits::MAX_TIMEOUT {
                return Err(timeout.must_be("more than zero and at most 24h"));
            }
        }
        if let Some(gocd) = gocd {
            store.gocd = parse_gocd(gocd)?;
            if store.gocd.is_some() && hosts.is_some() {
                return Err(gocd.error("a store serves GoCD or hosts, never both: remove `gocd` or `hosts`"));
            }
        }
        if let Some(username) = username {
            let name = username.text()?;
            if name.is_empty() || name.contains(|c: char| c == ':' || c.is_control()) {
                return Err(username.must_be("a user name, without `:` or control characters"));
            }
            store.username = Some(name.to_owned());
        }
        if let Some(settings) = settings {
            store.settings = settings.table()?.to_vec();
        }
        if let Some(tls) = tls {
            for value in tls.fields(TLS_KEYS)?.into_iter().flatten() {
                Source::parse(value, paths)?;
                store.tls.push(value.clone());
            }
        }
        if let Some(allow) = allow {
            store.allow = super::allow::parse(allow, paths)?;
        }
        Ok(store)
    }

    /// The user's settings, then those of the preset that the user left alone.
    pub fn settings(&self) -> impl Iterator<Item = &Node> {
        over(&self.settings, &self.preset.settings)
    }

    /// The error for a setting that isn't among those that the plugin describes.
    pub fn unknown_setting<'a>(&self, node: &Node, known: impl IntoIterator<Item = &'a str>) -> Error {
        misplaced(node, &self.name).unwrap_or_else(|| node.unknown("setting", known))
    }

    /// As `settings`, for the `tls` table.
    pub fn tls(&self) -> impl Iterator<Item = &Node> {
        over(&self.tls, &self.preset.tls)
    }

    /// Whether the preset says that the plugin would find nothing, so that it needn't be started.
    pub fn is_known_to_be_empty(&self, env: &Environment) -> bool {
        let is_set = |grant: &VariableGrant| env.all().any(|(name, _)| grant.matches(&name.to_string_lossy()));
        self.settings.is_empty() && self.preset.empty_without.as_ref().is_some_and(|variables| !is_set(variables))
    }

    /// Whether what its plugin asks for is approved in advance.
    pub fn is_bundled(&self) -> bool {
        matches!(self.plugin, PluginChoice::Bundled(_))
    }
}

fn over<'a>(own: &'a [Node], preset: &'a [Node]) -> impl Iterator<Item = &'a Node> {
    let left_alone = |node: &&Node| own.iter().all(|other| other.name != node.name);
    own.iter().chain(preset.iter().filter(left_alone))
}

/// A line that is added at the end of a file lands in its last table, whichever was meant.
fn misplaced(node: &Node, store: &str) -> Option<Error> {
    let name = node.name.as_str();
    let place = match name {
        "fallback" | "audit" => "at the top of the file, above the first [table]".to_owned(),
        _ if KEYS.contains(&name) => format!("directly under [stores.{store}], not among the settings"),
        _ => return None,
    };
    Some(node.error(format_args!("`{name}` belongs {place}")))
}

fn parse_plugin(node: &Node, paths: &Paths) -> Result<PluginChoice> {
    const PINNED: &str = "{ path = \"…\", sha256 = \"…\" }";
    let forms = || node.must_be(&format!("a bundled plugin's name, or {PINNED} as `credbay plugin add` writes it"));
    match &node.content {
        Content::Text(name) => bundled::plugin(name).map(PluginChoice::Bundled).ok_or_else(|| {
            let suggestion = text::suggestion(name, bundled::PLUGINS.iter().map(|plugin| plugin.name));
            let name = text::printable(name);
            node.error(format_args!(
                "no bundled plugin is named `{name}`; {suggestion} (add your own with `credbay plugin add`)"
            ))
        }),
        Content::Table(_) => {
            let [Some(path), Some(pin)] = node.fields(["path", "sha256"])? else {
                return Err(forms());
            };
            let sha256 = pin.text()?.to_ascii_lowercase();
            if sha256.len() != 64 || !sha256.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                return Err(pin.must_be("64 hex digits"));
            }
            Ok(PluginChoice::Pinned { path: path.locate(paths.config_path(path.text()?))?, sha256 })
        }
        _ => Err(forms()),
    }
}

fn parse_gocd(node: &Node) -> Result<Option<Vec<String>>> {
    match node.content {
        Content::Boolean(open) => Ok(open.then(Vec::new)),
        Content::Table(_) => {
            let [form] = node.fields(["form"])?;
            let form = form.map(|form| form.list_of(|name| Ok(name.to_owned())));
            Ok(Some(form.transpose()?.unwrap_or_default()))
        }
        _ => Err(node.must_be("true, false or { form = [settings] }")),
    }
}

/// A bundled plugin's defaults, written like the body of a store's table.
struct Preset {
    seal: bool,
    settings: Vec<Node>,
    tls: Vec<Node>,
    /// Only a preset has this key: the variables that hold all there is under the default settings.
    empty_without: Option<VariableGrant>,
}

impl Preset {
    fn of(plugin: &PluginChoice) -> Result<&'static Self> {
        static NONE: Preset = Preset { seal: false, settings: Vec::new(), tls: Vec::new(), empty_without: None };
        static PARSED: [OnceLock<Preset>; bundled::COUNT] = [const { OnceLock::new() }; bundled::COUNT];
        let PluginChoice::Bundled(plugin) = plugin else {
            return Ok(&NONE);
        };
        if let Some(preset) = PARSED[plugin.index].get() {
            return Ok(preset);
        }
        let origin = format!("the {} plugin's preset", plugin.name);
        let root = Arc::new(Document { origin, text: plugin.manifest.to_owned() }).parse()?;
        let [seal, settings, tls, empty_without] = root.fields(["seal", "settings", "tls", "empty_without"])?;
        let entries = |table: Option<&Node>| table.map_or(Ok(Vec::new()), |table| table.table().map(<[Node]>::to_vec));
        let preset = Self {
            seal: seal.map_or(Ok(false), Node::boolean)?,
            settings: entries(settings)?,
            tls: entries(tls)?,
            empty_without: empty_without.map(|node| node.text()?.parse()).transpose()?,
        };
        Ok(PARSED[plugin.index].get_or_init(|| preset))
    }
}

//! One `[stores.NAME]` table.

use std::time::Duration;

use anyhow::{Error, Result, anyhow, ensure};

use super::extends::Extension;
use super::keys::{self, STORE};
use super::manifest::{Manifest, Section};
use super::plugin::{PluginChoice, parse_plugin};
use super::{Content, GitUrl, HostPattern, Hostname, Node, Paths, Source};
use crate::distribution::{Location, sha256_of};
use crate::errors::limits;
use crate::net::Origin;
use crate::platform::Environment;
use crate::sandbox::{Grants, VariableGrant};

#[derive(Clone)]
pub struct StoreConfig {
    pub name: String,
    pub plugin: PluginChoice,
    pub extension: Option<Extension>,
    /// Where `plugin sync` fetches the plugin from.
    pub from: Option<Location>,
    /// The SHA-256 of the registry's manifest for the pinned build.
    pub artifact: Option<String>,
    pub hosts: Vec<HostPattern>,
    pub read_only: bool,
    pub timeout: Duration,
    pub seal: bool,
    /// Binds encrypted values to this text, so that a copy opens in no other store.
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
    /// If set, git is served from this store only for the repositories under these.
    pub git_urls: Option<Vec<GitUrl>>,
    pub allow: Grants,
    /// The `settings` table as the config has it, without the manifest's defaults.
    pub own_settings: Vec<Node>,
    /// The `tls` table as the config has it, without the manifest's defaults.
    pub own_tls: Vec<Node>,
    /// The value of each header under `allow.requests`, in order.
    pub headers: Vec<Node>,
    /// Its `plugin` option, or else its table, for the place of an error.
    place: Option<Node>,
}

impl StoreConfig {
    /// A store with nothing set but its plugin.
    pub fn new(name: &str, plugin: PluginChoice) -> Result<Self> {
        // Every store needs `seal` at once, and a manifest that doesn't mention it can wait until it is used.
        let seal = match &plugin {
            PluginChoice::Bundled(plugin) if plugin.manifest.contains("seal") => Manifest::of_bundled(plugin)?.seal,
            _ => None,
        };
        Ok(Self {
            name: name.to_owned(),
            plugin,
            extension: None,
            from: None,
            artifact: None,
            hosts: Vec::new(),
            read_only: false,
            timeout: limits::DEFAULT_TIMEOUT,
            seal: seal.unwrap_or(false),
            seal_context: None,
            personal: None,
            ask_first: Vec::new(),
            cache: None,
            offline: None,
            gocd: None,
            username: None,
            git_urls: None,
            allow: Grants::default(),
            own_settings: Vec::new(),
            own_tls: Vec::new(),
            headers: Vec::new(),
            place: None,
        })
    }

    /// `implied` is the plugin of a default store, which its table need not repeat.
    pub(super) fn parse(node: &Node, implied: Option<&PluginChoice>, paths: &Paths) -> Result<Self> {
        ensure!(super::is_name(&node.name), node.error("a store's name is 1 to 64 letters, digits, `-` and `_`"));
        if let Some(stray) = node.table()?.iter().find(|entry| keys::names(&STORE).all(|key| key != entry.name)) {
            let unknown = stray.unknown("option", keys::names(&STORE));
            return Err(misplaced(stray, &node.name).unwrap_or_else(|| {
                anyhow!("{unknown} (a plugin's setting goes under [stores.{}.settings])", node.name)
            }));
        }
        let (plugin, get) = (node.get("plugin"), |key| node.get(key));
        let place = get("extends").or(plugin).unwrap_or(node).with(Content::Other);
        let [from, artifact] = ["from", "artifact"].map(|key| plugin.and_then(|plugin| plugin.get(key)));
        let plugin = plugin.map(|plugin| parse_plugin(plugin, paths)).transpose()?.or(implied.cloned());
        let plugin = plugin
            .ok_or_else(|| node.error(format_args!("the store `{}` needs a `plugin`, or `extends`", node.name)))?;
        let mut store = Self::new(&node.name, plugin)?;
        store.place = Some(place);
        store.from = from.map(|from| from.locate(from.text()?.parse())).transpose()?;
        store.artifact = artifact.map(|node| node.locate(sha256_of(node.text()?)).map(str::to_owned)).transpose()?;
        store.hosts = get("hosts").map_or(Ok(Vec::new()), |hosts| hosts.list_of(str::parse))?;
        store.read_only = get("read_only").map_or(Ok(false), Node::boolean)?;
        store.seal = get("seal").map_or(Ok(store.seal), Node::boolean)?;
        let context = |node: &Node| {
            node.text_if(|text| !text.is_empty() && store.seal, "text that isn't empty, in a store with `seal = true`")
        };
        store.seal_context = get("seal_context").map(context).transpose()?;
        store.personal = get("personal").map(Node::boolean).transpose()?;
        store.ask_first = get("ask_first").map_or(Ok(Vec::new()), Node::texts)?;
        let positive = |key| anyhow::Ok(get(key).map(Node::duration).transpose()?.filter(|age| !age.is_zero()));
        (store.cache, store.offline) = (positive("cache")?, positive("offline")?);
        if let Some(timeout) = get("timeout") {
            store.timeout = timeout.duration()?;
            ensure!(limits::is_timeout(store.timeout), timeout.must_be("more than zero and at most 24h"));
        }
        if let Some(gocd) = get("gocd") {
            store.gocd = parse_gocd(gocd)?;
            let both = "a store serves GoCD or hosts, never both: remove `gocd` or `hosts`";
            ensure!(store.gocd.is_none() || get("hosts").is_none(), gocd.error(both));
        }
        let is_username = |name: &str| !name.is_empty() && super::is_username(name);
        let username = |node: &Node| node.text_if(is_username, "a user name, without `:` or control characters");
        store.username = get("username").map(username).transpose()?;
        store.git_urls = get("git_urls").map(|urls| urls.list_of(str::parse)).transpose()?;
        store.own_settings = get("settings").map_or(Ok(&[][..]), Node::table)?.to_vec();
        store.own_tls = get("tls").map_or(Ok(Vec::new()), |tls| parse_tls(tls, paths))?;
        store.allow = get("allow").map_or(Ok(Grants::default()), |allow| super::allow::parse(allow, paths))?;
        store.headers = get("allow").map_or(Ok(Vec::new()), |allow| super::allow::header_sources(allow, paths))?;
        Ok(store)
    }

    /// The store under whose name its login is kept.
    pub fn login_owner(&self) -> &str {
        self.extension.as_ref().map_or(&self.name, |extension| &extension.owner)
    }

    /// The hosts that it names without a wildcard.
    pub fn exact_hosts(&self) -> impl Iterator<Item = &Hostname> {
        self.hosts.iter().filter_map(|pattern| if let HostPattern::Exact(host) = pattern { Some(host) } else { None })
    }

    /// Whether git may be served from it for this repository.
    pub fn serves_git(&self, host: &Hostname, path: Option<&str>) -> bool {
        self.git_urls.as_ref().is_none_or(|urls| urls.iter().any(|url| url.covers(host, path)))
    }

    /// An error about the store as a whole, with the file and line that define it.
    pub fn error(&self, error: Error) -> Error {
        match &self.place {
            Some(place) => place.error(format_args!("{error:#}")),
            None => error,
        }
    }

    /// Whether its `plugin` is set in the user's own file, the only one that credbay edits.
    pub fn is_in_users_file(&self) -> bool {
        self.place.as_ref().is_some_and(Node::is_in_users_file)
    }

    /// The manifest that holds at run time, which only a bundled plugin has.
    pub fn manifest(&self) -> Result<&'static Manifest> {
        match &self.plugin {
            PluginChoice::Bundled(plugin) => Manifest::of_bundled(plugin),
            PluginChoice::Pinned { .. } => Ok(Manifest::none()),
        }
    }

    /// The config's settings, then every default that the manifest may give for the others.
    pub fn settings(&self) -> impl Iterator<Item = &Node> {
        self.with_defaults(&self.own_settings, |section| &section.settings)
    }

    /// As `settings`, for the `tls` table.
    pub fn tls(&self) -> impl Iterator<Item = &Node> {
        self.with_defaults(&self.own_tls, |section| &section.tls)
    }

    fn with_defaults<'a>(
        &self,
        own: &'a [Node],
        table: fn(&Section) -> &[Node],
    ) -> impl Iterator<Item = &'a Node> + use<'a> {
        let sections: &'a [Section] = self.sections();
        let defaults = sections.iter().flat_map(table);
        own.iter().chain(defaults.filter(move |node| own.iter().all(|other| other.name != node.name)))
    }

    /// A manifest that doesn't parse is reported when the store's settings are resolved.
    pub fn sections(&self) -> &'static [Section] {
        self.manifest().map_or(&[], |manifest| &manifest.sections)
    }

    /// Whether the manifest, under any settings, has this kind of grant, such as `programs`.
    pub fn manifest_may_grant(&self, kind: &str) -> bool {
        self.sections().iter().any(|section| section.allow.as_ref().is_some_and(|allow| allow.get(kind).is_some()))
    }

    /// The error for a setting that isn't among those that the plugin describes.
    pub fn unknown_setting<'a>(&self, node: &Node, known: impl IntoIterator<Item = &'a str>) -> Error {
        misplaced(node, &self.name).unwrap_or_else(|| node.unknown("setting", known))
    }

    /// Whether the manifest says that the plugin would find nothing, so that it needn't be started.
    pub fn is_known_to_be_empty(&self, env: &Environment) -> bool {
        let is_set = |grant: &VariableGrant| env.all().any(|(name, _)| grant.matches(&name.to_string_lossy()));
        let empty_without = || self.manifest().ok()?.empty_without.as_ref();
        self.own_settings.is_empty() && empty_without().is_some_and(|variables| !is_set(variables))
    }

    /// Whether what its plugin asks for is approved in advance.
    pub fn is_bundled(&self) -> bool {
        matches!(self.plugin, PluginChoice::Bundled(_))
    }
}

/// A line that is added at the end of a file lands in its last table, whichever was meant.
fn misplaced(node: &Node, store: &str) -> Option<Error> {
    let name = node.name.as_str();
    let place = match name {
        "fallback" | "audit" | "include" => "at the top of the file, above the first [table]".to_owned(),
        _ if keys::names(&STORE).any(|key| key == name) => {
            format!("directly under [stores.{store}], not among the settings")
        }
        _ => return None,
    };
    Some(node.error(format_args!("`{name}` belongs {place}")))
}

/// Checks the table's form. Its values are resolved when the store is used.
fn parse_tls(tls: &Node, paths: &Paths) -> Result<Vec<Node>> {
    let mut values = Vec::new();
    for value in tls.fields(keys::TLS)?.into_iter().flatten() {
        match (value.name.as_str(), &value.content) {
            ("origins", Content::List(items)) if items.is_empty() => {
                return Err(value.must_be("at least one origin; leave it out for all of the store's"));
            }
            ("origins", Content::List(items)) => items.iter().try_for_each(|item| match &item.content {
                Content::Text(text) => item.locate(Origin::parse_any(text)).map(drop),
                _ => Source::parse(item, paths).map(drop),
            })?,
            ("origins", Content::Text(_)) => return Err(value.must_be("a list, in square brackets")),
            _ => drop(Source::parse(value, paths)?),
        }
        values.push(value.clone());
    }
    Ok(values)
}

fn parse_gocd(node: &Node) -> Result<Option<Vec<String>>> {
    match node.content {
        Content::Boolean(open) => Ok(open.then(Vec::new)),
        Content::Table(_) => node.fields(keys::GOCD)?[0].map_or(Ok(Vec::new()), Node::texts).map(Some),
        _ => Err(node.must_be("true, false or { form = [settings] }")),
    }
}

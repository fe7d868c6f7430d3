//! The administrator's policy: which third-party plugins may run, and which kinds of grant no store gets.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::plugin::parse_sha256;
use super::{Content, Document, Node, Paths, PluginChoice, Snapshot, StoreConfig, allow};
use crate::distribution::{Location, PublicKey, Signatures};
use crate::platform::permissions;
use crate::sandbox::Grants;
use crate::text;

const VERSION: i64 = 1;

/// Every one of its files must hold.
#[derive(Clone, Default)]
pub struct Policy(Vec<Rules>);

#[derive(Clone)]
struct Rules {
    file: PathBuf,
    /// With this or `publishers`, no other third-party plugin runs.
    plugins: Option<Vec<String>>,
    publishers: Option<Vec<Publisher>>,
    revoked: Vec<String>,
    deny: Vec<String>,
}

#[derive(Clone)]
struct Publisher {
    /// A repository, or the start of some followed by `*`.
    repository: String,
    key: PublicKey,
}

impl Policy {
    pub(super) fn load(paths: &Paths, has_system_directory: bool, snapshot: &mut Snapshot) -> Result<Self> {
        let mut rules = Vec::new();
        if has_system_directory {
            rules.extend(Rules::read(&paths.system_policy(), paths, snapshot)?);
        } else {
            snapshot.add_missing(paths.system_policy());
        }
        if let Some(file) = paths.added_policy()? {
            let missing = || format!("the policy file {}, which CREDBAY_POLICY names, does not exist", file.display());
            rules.push(Rules::read(&file, paths, snapshot)?.with_context(missing)?);
        }
        Ok(Self(rules))
    }

    /// Checks a store's plugin, and the grants that the config gives it.
    pub fn check_store(&self, store: &StoreConfig) -> Result<()> {
        if let PluginChoice::Pinned { path, sha256 } = &store.plugin {
            // A plugin that hasn't been fetched has no signature to check yet, so the error says to fetch it.
            if let Some(from) = store.from.as_ref().filter(|_| !path.exists()) {
                self.0.iter().try_for_each(|rules| rules.check_not_revoked(sha256))?;
                bail!("its plugin has not been fetched from {from}; run `credbay plugin sync`");
            }
            self.check_plugin(path, sha256, store.from.as_ref())?;
        }
        self.check_grants(&store.allow)
    }

    /// Checks a third party's plugin. Its signatures are those kept beside `path`, so no network is used.
    pub fn check_plugin(&self, path: &Path, sha256: &str, from: Option<&Location>) -> Result<()> {
        self.0.iter().try_for_each(|rules| rules.check_plugin(path, sha256, from))
    }

    pub fn check_grants(&self, grants: &Grants) -> Result<()> {
        for rules in self.0.iter().filter(|rules| !rules.deny.is_empty()) {
            let mut kinds = allow::to_toml(grants).into_iter().map(|(kind, _)| kind);
            if let Some(kind) = kinds.find(|kind| rules.deny.iter().any(|denied| denied == kind)) {
                bail!("the policy {} denies every store the grant `{kind}`", rules.file.display());
            }
        }
        Ok(())
    }

    /// A sentence about each file that is in force.
    pub fn describe(&self) -> Vec<String> {
        self.0.iter().map(Rules::describe).collect()
    }
}

impl Rules {
    fn read(file: &Path, paths: &Paths, snapshot: &mut Snapshot) -> Result<Option<Self>> {
        let Some(text) = read_protected(file, snapshot)? else { return Ok(None) };
        let directory = file.parent().map(Path::to_owned);
        let root = Arc::new(Document { origin: file.display().to_string(), text, directory }).parse()?;
        if let Some(version) =
            root.get("version").filter(|version| !matches!(version.content, Content::Integer(VERSION)))
        {
            return Err(version.must_be(&format!("the number {VERSION}, the only version that this credbay reads")));
        }
        let [_, plugins, revoked, deny, publishers] =
            root.fields(["version", "plugins", "revoked", "deny", "publishers"])?;
        let pins = |list: &Node| list.list()?.iter().map(parse_sha256).collect::<Result<Vec<_>>>();
        let kind = |kind: &str| {
            ensure!(allow::KEYS.contains(&kind), "that is no kind of grant; {}", text::suggestion(kind, allow::KEYS));
            Ok(kind.to_owned())
        };
        let publishers =
            publishers.map(|list| list.list()?.iter().map(|item| Publisher::parse(item, paths, snapshot)).collect());
        Ok(Some(Self {
            file: file.to_owned(),
            plugins: plugins.map(pins).transpose()?,
            publishers: Option::<Result<_>>::transpose(publishers)?,
            revoked: revoked.map(pins).transpose()?.unwrap_or_default(),
            deny: deny.map(|list| list.list_of(kind)).transpose()?.unwrap_or_default(),
        }))
    }

    fn check_not_revoked(&self, sha256: &str) -> Result<()> {
        let is_revoked = self.revoked.iter().any(|pin| pin == sha256);
        ensure!(
            !is_revoked,
            "the policy {} has revoked the plugin {sha256}; move to another build",
            self.file.display()
        );
        Ok(())
    }

    fn check_plugin(&self, path: &Path, sha256: &str, from: Option<&Location>) -> Result<()> {
        self.check_not_revoked(sha256)?;
        if (self.plugins.is_none() && self.publishers.is_none())
            || self.plugins.iter().flatten().any(|pin| pin == sha256)
        {
            return Ok(());
        }
        let repository = from.map(Location::repository);
        let publishers = self.publishers.iter().flatten();
        let mut cause = match (&self.publishers, &repository) {
            (None, _) => "it is not among its `plugins`".to_owned(),
            (_, None) => {
                "it is not among its `plugins`, and has no `from` that names a publisher's repository".to_owned()
            }
            (_, Some(repository)) => format!("it is not among its `plugins`, and no publisher has {repository}"),
        };
        for publisher in publishers.filter(|publisher| repository.as_ref().is_some_and(|name| publisher.has(name))) {
            match Signatures::beside(path).and_then(|signatures| signatures.verify(sha256, &publisher.key)) {
                Ok(()) => return Ok(()),
                Err(error) => {
                    cause = format!("it must be signed by the publisher of {}: {error:#}", publisher.repository)
                }
            }
        }
        bail!("the policy {} refuses the plugin {sha256}: {cause}", self.file.display())
    }

    fn describe(&self) -> String {
        let mut allowed: Vec<_> = self.plugins.iter().map(|pins| format!("{} listed by SHA-256", pins.len())).collect();
        allowed.extend(
            self.publishers.iter().flatten().map(|publisher| format!("signed builds from {}", publisher.repository)),
        );
        let mut rules = vec![match (&self.plugins, &self.publishers) {
            (None, None) => "any third-party plugin may run".to_owned(),
            _ if allowed.is_empty() => "no third-party plugin may run".to_owned(),
            _ => format!("only these third-party plugins may run: {}", allowed.join(", ")),
        }];
        rules.extend((!self.revoked.is_empty()).then(|| format!("{} revoked", self.revoked.len())));
        rules.extend((!self.deny.is_empty()).then(|| format!("no store gets {}", self.deny.join(" or "))));
        format!("the policy {} is in force: {}", self.file.display(), rules.join("; "))
    }
}

impl Publisher {
    fn parse(node: &Node, paths: &Paths, snapshot: &mut Snapshot) -> Result<Self> {
        let [Some(repository), Some(key)] = node.fields(["repository", "key"])? else {
            return Err(node.must_be("tables with a `repository` and a `key`"));
        };
        let pattern = repository.text()?;
        let fixed = pattern.strip_suffix("/*").unwrap_or(pattern);
        let has_tag = fixed.split_once('/').is_some_and(|(_, path)| path.contains([':', '@']));
        if fixed.is_empty() || fixed.contains('*') || fixed.contains("://") || has_tag {
            return Err(repository.must_be("like \"registry.example/credbay/acme\" or \"registry.example/credbay/*\""));
        }
        let file = key.path(paths)?;
        let pem = read_protected(&file, snapshot)
            .and_then(|pem| pem.with_context(|| format!("{} does not exist", file.display())));
        Ok(Self { repository: pattern.to_owned(), key: key.locate(pem.and_then(|pem| PublicKey::from_pem(&pem)))? })
    }

    fn has(&self, repository: &str) -> bool {
        self.repository.strip_suffix('*').map_or(self.repository == repository, |start| repository.starts_with(start))
    }
}

/// Reads a file of the policy, and refuses one that other users could change.
fn read_protected(file: &Path, snapshot: &mut Snapshot) -> Result<Option<String>> {
    let Some(text) = snapshot.read(file).context("the policy can't be read")? else { return Ok(None) };
    permissions::ensure_trusted(file, "the policy")?;
    Ok(Some(text))
}

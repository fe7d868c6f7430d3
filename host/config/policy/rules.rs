//! One file of the policy.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use crate::config::layers::{Author, check_version};
use crate::config::plugin::parse_sha256;
use crate::config::{Document, Node, Paths, Snapshot, is_name, keys};
use crate::distribution::{Location, PublicKey, Signatures};
use crate::platform::permissions;
use crate::text;

#[derive(Clone, derive_more::Display)]
#[display("the policy {}", file.display())]
pub struct Rules {
    pub file: PathBuf,
    /// The last author whose files count as the system's config.
    pub trusts: Author,
    /// With this or `publishers`, no other third-party plugin runs.
    pub plugins: Option<Vec<String>>,
    publishers: Option<Vec<Publisher>>,
    pub revoked: Vec<String>,
    pub deny: Vec<String>,
    pub require: Vec<Requirement>,
    pub max_cache: Option<Duration>,
    pub locked: Vec<String>,
    pub testing: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, derive_more::Display)]
pub enum Requirement {
    #[display("seal")]
    Seal,
    #[display("audit")]
    Audit,
    #[display("keychain")]
    Keychain,
}

#[derive(Clone)]
struct Publisher {
    /// A repository, or the start of some followed by `*`.
    repository: String,
    key: PublicKey,
}

impl Rules {
    pub fn read(file: &Path, trusts: Author, paths: &Paths, snapshot: &mut Snapshot) -> Result<Option<Self>> {
        let Some(text) = read_protected(file, snapshot)? else { return Ok(None) };
        let directory = file.parent().map(Path::to_owned);
        let root = Arc::new(Document { origin: file.display().to_string(), text, directory }).parse()?;
        check_version(&root, "policy")?;
        // A copy that has failed leaves an empty file.
        ensure!(
            !root.table()?.is_empty(),
            "the policy {} is empty; if it is meant to forbid nothing, write `deny = []` in it",
            file.display()
        );
        let [_, plugins, revoked, deny, publishers, require, max_cache, locked, testing] = root.fields(keys::POLICY)?;
        let pins = |list: &Node| list.list()?.iter().map(parse_sha256).collect::<Result<Vec<_>>>();
        let kind = |kind: &str| {
            ensure!(keys::GRANTS.contains(&kind), "that is no kind of grant; {}", text::suggestion(kind, keys::GRANTS));
            Ok(kind.to_owned())
        };
        let requirement = |name: &str| {
            let known = [Requirement::Seal, Requirement::Audit, Requirement::Keychain];
            let found = known.into_iter().find(|requirement| requirement.to_string() == name);
            found.context("what a policy can require is `seal`, `audit` and `keychain`")
        };
        let store = |name: &str| is_name(name).then(|| name.to_owned()).context("that is not a store's name");
        let publishers =
            publishers.map(|list| list.list()?.iter().map(|item| Publisher::parse(item, paths, snapshot)).collect());
        Ok(Some(Self {
            file: file.to_owned(),
            plugins: plugins.map(pins).transpose()?,
            publishers: Option::<Result<_>>::transpose(publishers)?,
            revoked: revoked.map(pins).transpose()?.unwrap_or_default(),
            deny: deny.map(|list| list.list_of(kind)).transpose()?.unwrap_or_default(),
            trusts,
            require: require.map(|list| list.list_of(requirement)).transpose()?.unwrap_or_default(),
            max_cache: max_cache.map(Node::duration).transpose()?,
            locked: locked.map(|list| list.list_of(store)).transpose()?.unwrap_or_default(),
            testing: testing.map_or(Ok(false), Node::boolean)?,
        }))
    }

    pub fn limits_plugins(&self) -> bool {
        self.plugins.is_some() || self.publishers.is_some()
    }

    pub fn check_plugin(&self, path: &Path, sha256: &str, from: Option<&Location>) -> Result<()> {
        if !self.limits_plugins() || self.plugins.iter().flatten().any(|pin| pin == sha256) {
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
        bail!("{self} refuses the plugin {sha256}: {cause}")
    }

    pub fn describe(&self) -> String {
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
        let required: Vec<_> = self.require.iter().map(Requirement::to_string).collect();
        rules.extend((!required.is_empty()).then(|| format!("it requires {}", required.join(", "))));
        rules.extend(
            self.max_cache.map(|max| format!("answers are kept for at most {}", humantime::format_duration(max))),
        );
        rules.extend((!self.locked.is_empty()).then(|| format!("it locks the stores {}", self.locked.join(", "))));
        rules.extend(self.testing.then(|| "`plugin test` may run a local build".to_owned()));
        format!("{self} is in force: {}", rules.join("; "))
    }
}

impl Publisher {
    fn parse(node: &Node, paths: &Paths, snapshot: &mut Snapshot) -> Result<Self> {
        let [Some(repository), Some(key)] = node.fields(keys::PUBLISHER)? else {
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

//! The administrator's policy: which plugins may run, which grants no store gets, and how secrets must be kept.

mod rules;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::layers::{Author, Layer};
use super::{HostPattern, KeyLocation, Node, Paths, PluginChoice, Snapshot, StoreConfig, allow};
use crate::distribution::Location;
use crate::platform::permissions;
use crate::sandbox::Grants;
use rules::{Requirement, Rules};

/// Every one of its files must hold.
#[derive(Clone, Default)]
pub struct Policy {
    files: Vec<Rules>,
    /// What its files held when they were read.
    pub(super) snapshot: Arc<Snapshot>,
}

impl Policy {
    pub(super) fn load(paths: &Paths, has_system_directory: bool) -> Result<Self> {
        let (mut files, mut snapshot) = (Vec::new(), Snapshot::default());
        if has_system_directory {
            files.extend(Rules::read(&paths.system_policy(), Author::System, paths, &mut snapshot)?);
        } else {
            snapshot.add_missing(paths.system_policy());
        }
        if let Some(file) = paths.added_policy()? {
            let missing = || format!("the policy file {}, which CREDBAY_POLICY names, does not exist", file.display());
            files.push(Rules::read(&file, Author::NamedSystem, paths, &mut snapshot)?.with_context(missing)?);
        }
        Ok(Self { files, snapshot: Arc::new(snapshot) })
    }

    /// Whether loading it again would give anything else, or fail.
    pub fn has_changed(&self) -> bool {
        self.snapshot.has_changed()
            || self.files.iter().any(|rules| permissions::ensure_trusted(&rules.file, "the policy").is_err())
    }

    /// Checks all of a store that its config shows.
    pub fn check_store(&self, store: &StoreConfig, is_audited: bool) -> Result<()> {
        if let PluginChoice::Pinned { path, sha256 } = &store.plugin {
            // A plugin that hasn't been fetched has no signature to check yet, so the error says to fetch it.
            if let Some(from) = store.from.as_ref().filter(|_| !path.exists()) {
                self.check_not_revoked(sha256)?;
                bail!("its plugin has not been fetched from {from}; run `credbay plugin sync`");
            }
            self.check_plugin(path, sha256, store.from.as_ref())?;
        }
        for rules in &self.files {
            let age = [("cache", store.cache), ("offline", store.offline)];
            if let Some(max) = rules.max_cache
                && let Some((key, _)) = age.iter().find(|(_, age)| *age > Some(max))
            {
                bail!("{rules} allows `{key}` of at most {}", humantime::format_duration(max));
            }
        }
        self.require(Requirement::Audit, is_audited, "the audit log: take `audit = false` out of the config")?;
        self.check_grants(store, &store.allow)
    }

    /// Checks a third party's plugin. Its signatures are those kept beside `path`, so no network is used.
    pub fn check_plugin(&self, path: &Path, sha256: &str, from: Option<&Location>) -> Result<()> {
        self.check_not_revoked(sha256)?;
        self.files.iter().try_for_each(|rules| rules.check_plugin(path, sha256, from))
    }

    pub fn check_not_revoked(&self, sha256: &str) -> Result<()> {
        match self.files.iter().find(|rules| rules.revoked.iter().any(|pin| pin == sha256)) {
            Some(rules) => bail!("{rules} has revoked the plugin {sha256}; move to another build"),
            None => Ok(()),
        }
    }

    /// Checks the grants that a store is to run with.
    pub fn check_grants(&self, store: &StoreConfig, grants: &Grants) -> Result<()> {
        if self.files.is_empty() {
            return Ok(());
        }
        allow::to_toml(grants).into_iter().try_for_each(|(kind, _)| self.check_kind(kind))?;
        for grant in &grants.requests {
            self.check_kind(if grant.origin.is_plain_http() { "plain_http" } else { "http" })?;
        }
        let keeps_values = !store.read_only && (grants.data || grants.directories.iter().any(|grant| grant.write));
        let what = "`seal = true` in a store that keeps values on this machine, unless it has `read_only = true`";
        self.require(Requirement::Seal, store.seal || !keeps_values, what)
    }

    /// Takes an option of `allow`.
    pub fn check_kind(&self, kind: &str) -> Result<()> {
        match self.files.iter().find(|rules| rules.deny.iter().any(|denied| denied == kind)) {
            Some(rules) => bail!("{rules} denies every store the grant `{kind}`"),
            None => Ok(()),
        }
    }

    pub fn check_key(&self, place: &KeyLocation) -> Result<()> {
        let what = "the key ring to be in the OS keychain: run `credbay key move keychain`";
        self.require(Requirement::Keychain, matches!(place, KeyLocation::Keychain), what)
    }

    /// Fails if any file but the system's changes a locked store, or takes a host from one.
    pub(super) fn check_locks(&self, layers: &[Layer]) -> Result<()> {
        fn stores(layer: &Layer) -> &[Node] {
            layer.root.get("stores").and_then(|stores| stores.table().ok()).unwrap_or_default()
        }
        let hosts = |store: &Node| store.get("hosts").and_then(|hosts| hosts.list_of(str::parse::<HostPattern>).ok());
        for rules in self.files.iter().filter(|rules| !rules.locked.is_empty()) {
            let (systems, others): (Vec<_>, Vec<_>) = layers.iter().partition(|layer| layer.author <= rules.trusts);
            // A store changes with the one that it extends, so that is locked too.
            let mut names: Vec<_> = rules.locked.iter().map(String::as_str).collect();
            while let Some(parent) = (systems.iter().copied().flat_map(stores))
                .filter(|store| names.contains(&store.name.as_str()))
                .filter_map(|store| store.get("extends")?.text().ok())
                .find(|parent| !names.contains(parent))
            {
                names.push(parent);
            }
            let is_locked = |store: &&Node| names.contains(&store.name.as_str());
            let locked: Vec<_> = systems.into_iter().flat_map(stores).filter(is_locked).collect();
            for store in others.into_iter().flat_map(stores) {
                let taken = hosts(store).unwrap_or_default();
                let is_taken = |own: HostPattern| taken.iter().any(|pattern| pattern.takes_from(&own));
                let loses_host = |other: &&Node| hosts(other).into_iter().flatten().any(is_taken);
                if let Some(Node { name, .. }) =
                    Some(store).filter(is_locked).or(locked.iter().copied().find(loses_host))
                {
                    bail!(store.error(format_args!(
                        "{rules} locks the store `{name}`, so only the system's config may change it or take its hosts"
                    )));
                }
            }
        }
        Ok(())
    }

    /// Becomes the policy under which `plugin test` runs this local build, or fails if it may not.
    pub fn admit_for_testing(&mut self, file: &Path, sha256: &str) -> Result<()> {
        self.check_not_revoked(sha256)?;
        for rules in &mut self.files {
            if rules.testing && rules.limits_plugins() {
                rules.plugins.get_or_insert_default().push(sha256.to_owned());
            }
            // The test's store never has `seal`, and holds only made-up values.
            rules.require.retain(|requirement| *requirement != Requirement::Seal);
        }
        self.check_plugin(file, sha256, None)
            .context("a local build is tested only where the policy has `testing = true`")
    }

    /// A sentence about each file that is in force.
    pub fn describe(&self) -> Vec<String> {
        self.files.iter().map(Rules::describe).collect()
    }

    fn require(&self, requirement: Requirement, is_met: bool, what: &str) -> Result<()> {
        for rules in &self.files {
            ensure!(is_met || !rules.require.contains(&requirement), "{rules} requires {what}");
        }
        Ok(())
    }
}

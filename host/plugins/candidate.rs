//! A build that a store is about to be pinned to.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Component, Release, Staged, StoreTable, copies, fetched};
use crate::config::{Paths, PluginChoice, StoreConfig};
use crate::distribution::{Location, PublicKey};
use crate::errors::limits;
use crate::platform::files::{self, Durability};
use crate::stores::{Stores, read_plugin};

pub struct Candidate {
    pub component: Component,
    source: Source,
}

enum Source {
    File(PathBuf),
    Fetched { from: Location, staged: Box<Staged>, key: Option<PublicKey> },
}

impl Candidate {
    pub fn of_file(stores: &Stores, file: &Path) -> Result<Self> {
        let component = Component::load(stores, file, |sha256| stores.config.policy.check_plugin(file, sha256, None))?;
        Ok(Self { component, source: Source::File(std::path::absolute(file)?) })
    }

    /// Without a `key`, the build must be verified by the public key that was last given for the store `old`, if any.
    pub fn fetch(stores: &Stores, from: Location, key: Option<PublicKey>, old: Option<&StoreConfig>) -> Result<Self> {
        let key = match (key, old) {
            (None, Some(old)) => {
                let file = copies::key_copy(&stores.config.paths, &old.name);
                let key = files::read_text(&file, limits::CONFIG_FILE)?.map(|text| PublicKey::from_pem(&text));
                key.transpose().with_context(|| format!("can't read {}", file.display()))?
            }
            (key, _) => key,
        };
        let staged = Box::new(Staged::fetch(&stores.config, &from, None, key.as_ref())?);
        let check = |sha256: &str| stores.config.policy.check_plugin(&staged.path(), sha256, Some(&from));
        let component = Component::of_bytes(stores, &from.to_string(), read_plugin(&staged.path())?, check)?;
        Ok(Self { component, source: Source::Fetched { from, staged, key } })
    }

    /// A line on where it came from, unless it is the user's own file.
    pub fn provenance(&self) -> Option<String> {
        let Source::Fetched { from, key, .. } = &self.source else { return None };
        let signature = if key.is_some() { "signed by the key given with --key" } else { "not checked with --key" };
        Some(format!("From {from}, {signature}\n"))
    }

    pub fn artifact(&self) -> Option<&str> {
        if let Source::Fetched { staged, .. } = &self.source { staged.artifact() } else { None }
    }

    pub fn pin(&self, table: &mut StoreTable, store: &str) {
        let sha256 = &self.component.sha256;
        match &self.source {
            Source::File(_) => table.pin("path", &copies::copy_name(store, sha256), sha256, None),
            Source::Fetched { from, .. } => table.pin("from", &from.in_full(), sha256, self.artifact()),
        }
    }

    /// The plugin where it is before `keep` has copied it.
    pub fn before_copying(&self) -> PluginChoice {
        let path = match &self.source {
            Source::File(path) => path.clone(),
            Source::Fetched { staged, .. } => staged.path(),
        };
        PluginChoice::Pinned { path, sha256: self.component.sha256.clone() }
    }

    /// Copies it to where the config will look for it, and gives that path.
    pub fn keep(&self, store: &str, paths: &Paths) -> Result<PathBuf> {
        let Component { bytes, sha256, .. } = &self.component;
        match &self.source {
            Source::File(_) => {
                let copy = paths.config_path(&copies::copy_name(store, sha256))?;
                files::write_private(&copy, bytes, Durability::Synced).map(|()| copy)
            }
            Source::Fetched { staged, key, .. } => {
                if let Some(key) = key {
                    files::write_private(&copies::key_copy(paths, store), key.to_pem().as_bytes(), Durability::Synced)?;
                }
                let copy = paths.synced_plugin(sha256);
                staged.keep(&copy)?;
                fetched::claim(paths, sha256);
                Release::of(&self.component.description).record_beside(&copy);
                Ok(copy)
            }
        }
    }
}

//! The directories that a plugin keeps entries in. One that has gone away must not pass for empty.

use std::path::PathBuf;

use anyhow::{Error, Result, bail};

use super::Store;
use crate::cipher;
use crate::error::ErrorKind;
use crate::platform::files::{self, NO_HOME};
use crate::sandbox::{Grants, Mount, Scope};

impl Store<'_> {
    /// Fails if a directory that the config names is missing, and is known to have held entries.
    pub(super) fn ensure_directories_are_there(&self, scope: &Scope) -> Result<()> {
        let is_missing = |mount: &&Mount| mount.path.metadata().is_err_and(|error| files::is_missing(&error));
        let Some(mount) = named_mounts(scope).filter(is_missing).find(|mount| self.marker_file(mount).exists()) else {
            return Ok(());
        };
        files::ensure_no_dangling_link(&mount.path)?;
        bail!(
            "the directory {} has held this store's entries, and is gone; mount its disk again, or make the \
             directory again to start over with an empty store",
            mount.path.display()
        )
    }

    /// Records that the directories which the config names hold entries.
    pub(super) fn mark_directories_as_used(&self, scope: &Scope) {
        for mount in named_mounts(scope).filter(|mount| mount.path.exists() && !self.marker_file(mount).exists()) {
            let _ = files::open_to_append(&self.marker_file(mount));
        }
    }

    /// An empty file, which says by existing that the directory has held entries.
    fn marker_file(&self, mount: &Mount) -> PathBuf {
        let name = cipher::sha256(mount.path.as_os_str().as_encoded_bytes());
        self.stores.config.paths.state.join("used-directories").join(name)
    }
}

/// Without a home, a delete would find nothing, though the user's real entries are still somewhere.
pub(super) fn ensure_home(scope: &Scope) -> Result<()> {
    if folder_of(scope).is_some_and(|mount| mount.path.starts_with(NO_HOME)) {
        bail!("there is no home directory, so credbay can't tell where the entries are: set HOME or CREDBAY_HOME");
    }
    Ok(())
}

/// A plugin knows its folder only by the sandbox's name for it, so the host adds the real one to its error.
pub(super) fn with_folder(error: Error, scope: &Scope) -> Error {
    match folder_of(scope).filter(|mount| ErrorKind::of(&error) == ErrorKind::Other && mount.path.exists()) {
        Some(mount) => anyhow::anyhow!("{error:#} (the store's files are in {})", mount.path.display()),
        None => error,
    }
}

/// The directory that holds the entries, for a store that uses neither the network nor programs.
fn folder_of(scope: &Scope) -> Option<&Mount> {
    let is_local = scope.grants.is_local();
    scope.mounts.iter().filter(|_| is_local).min_by_key(|mount| mount.at == Grants::DATA_AT)
}

fn named_mounts(scope: &Scope) -> impl Iterator<Item = &Mount> {
    scope.mounts.iter().filter(|mount| mount.optional && mount.at != Grants::DATA_AT)
}

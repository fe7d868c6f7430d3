//! Everything that outlives a process. table.rs lists it, and no other layer names a file in the state folder.

mod generations;
mod records;
mod seal;
pub mod table;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;

pub use generations::{Generations, Listing};
pub use records::Records;

use crate::errors::ok_unless_outage;
use crate::platform::files::{self, Lock, Sharing};
use table::{Locking, NamedLock, Owner, Row};

/// One profile's state folder, which need not exist.
#[derive(Clone)]
pub struct State {
    pub directory: PathBuf,
    /// The default profile's folder, which holds the other profiles' folders.
    root: PathBuf,
}

impl State {
    pub fn new(root: &Path, profile: Option<&str>) -> Self {
        let directory = profile.map_or_else(|| root.to_owned(), |name| root.join(format!("profile.{name}")));
        Self { directory, root: root.to_owned() }
    }

    pub fn path(&self, row: Row) -> PathBuf {
        self.directory.join(row.name.trim_end_matches('/'))
    }

    /// One store's or one host's records in a row. With no `owner`, it is the row's own file or folder.
    pub fn records<T>(&self, row: Row, owner: &str) -> Records<T> {
        Records::new(self, row, owner)
    }

    /// The stores or hosts that have a folder in a row.
    pub fn owners(&self, row: Row) -> Vec<String> {
        let folders = files::entries(&self.path(row)).into_iter().filter(|path| path.is_dir());
        folders.filter_map(|path| Some(path.file_name()?.to_str()?.to_owned())).collect()
    }

    /// Deletes everything that the state folder holds for a store.
    pub fn drop_store(&self, store: &str) -> Result<()> {
        let mut rows = table::ALL.iter().filter(|row| row.owner == Owner::Store);
        rows.try_for_each(|row| self.records::<()>(*row, store).clear())
    }

    /// `suffix` picks one of several locks of the same kind. Gives `None` if the lock file can't be made and the lock
    /// isn't required.
    pub fn lock(&self, lock: NamedLock, suffix: &str, sharing: Sharing, deadline: Instant) -> Result<Option<Lock>> {
        let path = self.lock_file(lock, suffix);
        match lock.locking {
            Locking::Required => Lock::take(&path, sharing, deadline).map(Some),
            Locking::IfPossible => ok_unless_outage(Lock::take(&path, sharing, deadline)),
            Locking::Unlocked => Ok(None),
        }
    }

    pub fn lock_file(&self, lock: NamedLock, suffix: &str) -> PathBuf {
        let mut path = if lock.is_shared { self.root.clone() } else { self.directory.clone() };
        path.extend(format!("{}{suffix}", lock.name).split('/'));
        path
    }

    /// Keeps other processes from changing the file of a row, or the part of it that `part` names.
    pub fn lock_row(&self, row: Row, part: &str, deadline: Instant) -> Result<Option<Lock>> {
        let lock = NamedLock { name: "locks/", locking: row.locking, is_shared: false };
        self.lock(lock, part, Sharing::Exclusive, deadline)
    }
}

#[cfg(test)]
mod tests;

//! The files of one row of the table, read and written as typed records.
//!
//! A record is found by its *identity*: text that covers everything the record depends on, so that a caller who differs
//! in any of it gets another record. A *mark* is an empty record, whose existence is its only content. A file's expiry
//! is kept as its modification time, so that a sweep needn't open the file.

use std::fs;
use std::io::ErrorKind;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::State;
use super::seal::Seal;
use super::table::Row;
use crate::platform::files::{self, Durability, Lock};
use crate::secrets::cipher;

const MAX_FILE: usize = 64 << 20;
/// A folder that may hold more files than this is not swept at each write, but once in `SWEEP_INTERVAL`.
const SMALL_FOLDER: usize = 64;
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
/// This file's modification time says when its folder was last swept.
const LAST_SWEEP: &str = ".swept";

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    record: T,
}

/// It reads the encryption key only once, so make a new `Records` for each piece of work.
pub struct Records<T> {
    state: State,
    row: Row,
    /// The folder, or the file if the row is a single file.
    pub path: PathBuf,
    seal: OnceLock<Seal>,
    record: PhantomData<fn() -> T>,
}

impl<T: Serialize + DeserializeOwned> Records<T> {
    /// Gives `None` if there is no record, or if the record is damaged and can be made again.
    pub fn read(&self, identity: impl AsRef<[u8]>) -> Result<Option<T>> {
        let Some(path) = self.find(identity.as_ref())? else { return Ok(None) };
        let Some(bytes) = files::read(&path, MAX_FILE)? else { return Ok(None) };
        let plain = match self.seal.get() {
            Some(seal) => seal.open(&bytes, identity.as_ref()),
            None => Some(bytes.into()),
        };
        let record = plain.and_then(|plain| match self.row.version {
            None => serde_json::from_slice(&plain).ok(),
            Some(own) => serde_json::from_slice(&plain)
                .ok()
                .and_then(|Versioned { version, record }| (version == own).then_some(record)),
        });
        ensure!(
            record.is_some() || self.row.durability == Durability::Cached,
            "{} is damaged, or is from a later credbay; deleting it gives up what it holds",
            path.display()
        );
        Ok(record)
    }

    /// Replaces the record whole, or not at all. It is swept away after `expires`, or after the row's lifetime.
    pub fn write(&self, identity: impl AsRef<[u8]>, record: &T, expires: Option<SystemTime>) -> Result<()> {
        let path = self.place(identity.as_ref())?;
        let mut bytes = Zeroizing::new(match self.row.version {
            None => serde_json::to_vec(record)?,
            Some(version) => serde_json::to_vec(&Versioned { version, record })?,
        });
        if let Some(seal) = self.seal.get() {
            bytes = seal.seal(&bytes, identity.as_ref())?.into();
        }
        let Some(latest) = self.latest_expiry() else {
            return files::write_private(&path, &bytes, self.row.durability);
        };
        files::write_expiring(&path, &bytes, expires.unwrap_or(latest).min(latest)).inspect(|()| self.sweep())
    }
}

impl<T> Records<T> {
    pub(super) fn new(state: &State, row: Row, owner: &str) -> Self {
        let path = if owner.is_empty() { state.path(row) } else { state.path(row).join(owner) };
        Self { state: state.clone(), row, path, seal: OnceLock::new(), record: PhantomData }
    }

    /// Sets a mark, for the row's lifetime from now.
    pub fn mark(&self, identity: impl AsRef<[u8]>) -> Result<()> {
        let file = files::open_to_append(&self.place(identity.as_ref())?)?;
        self.latest_expiry().map_or(Ok(()), |time| file.set_modified(time))?;
        self.sweep();
        Ok(())
    }

    /// How long ago a mark was set, or `None` if it is absent or has expired. A mark that never expires has an age of
    /// zero.
    pub fn age_of_mark(&self, identity: impl AsRef<[u8]>) -> Option<Duration> {
        let expires = self.find(identity.as_ref()).ok()??.metadata().ok()?.modified().ok()?;
        let Some(lifetime) = self.row.lifetime else { return Some(Duration::ZERO) };
        lifetime.max_age.checked_sub(expires.duration_since(SystemTime::now()).ok()?)
    }

    pub fn remove(&self, identity: impl AsRef<[u8]>) -> Result<()> {
        let Some(path) = self.find(identity.as_ref())?.filter(|path| path.exists()) else { return Ok(()) };
        match self.row.durability {
            Durability::Synced => files::remove(&path),
            Durability::Cached => removed(fs::remove_file(&path), &path),
        }
    }

    /// Removes every record that is there now. Other processes may be adding more.
    pub fn clear(&self) -> Result<()> {
        match fs::remove_dir_all(&self.path) {
            // A folder that another process has just written to stays, and ends the removal early.
            Err(error) if error.kind() == ErrorKind::DirectoryNotEmpty => {
                let mut folders = files::entries(&self.path).into_iter().filter(|path| path.is_dir());
                folders.try_for_each(|path| Self { path, ..Self::new(&self.state, self.row, "") }.clear())
            }
            outcome => removed(outcome, &self.path),
        }
    }

    /// Keeps other processes from working on this identity. A few identities share each lock file, so
    /// that the number of those files is bounded.
    pub fn lock(&self, identity: &str, deadline: Instant) -> Result<Option<Lock>> {
        self.lock_part(&format!("{:.3}", cipher::sha256(identity.as_bytes())), deadline)
    }

    /// One lock for all identities. It is separate from the locks that `lock` takes, so a process may hold both.
    pub fn lock_all(&self, deadline: Instant) -> Result<Option<Lock>> {
        self.lock_part("all", deadline)
    }

    fn lock_part(&self, part: &str, deadline: Instant) -> Result<Option<Lock>> {
        let folder = cipher::sha256(self.path.as_os_str().as_encoded_bytes());
        self.state.lock_row(self.row, &format!("{folder:.8}-{part}"), deadline)
    }

    /// Removes the files that have expired, and then the files that expire soonest, until the folder is within the
    /// row's limit.
    pub fn sweep(&self) {
        let (Some(lifetime), now) = (self.row.lifetime, SystemTime::now()) else { return };
        if lifetime.max_files > SMALL_FOLDER {
            let stamp = self.path.join(LAST_SWEEP);
            let age = stamp.metadata().and_then(|metadata| metadata.modified()).map(|time| time.elapsed());
            if matches!(age, Ok(Ok(age)) if age < SWEEP_INTERVAL) {
                return;
            }
            let _ = files::open_to_append(&stamp).map(|file| file.set_modified(now));
        }
        let mut files = files::by_time(&self.path);
        // The stamp and the files that are being written have no expiry, and their names start with a dot.
        let is_record = |path: &Path| path.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b"."));
        files.retain(|(time, path)| is_record(path) || *time < now - SWEEP_INTERVAL);
        let expired = files.partition_point(|(time, _)| *time < now - SWEEP_INTERVAL);
        for (_, path) in &files[..expired.max(files.len().saturating_sub(lifetime.max_files))] {
            let _ = fs::remove_file(path);
        }
    }

    fn latest_expiry(&self) -> Option<SystemTime> {
        self.row.lifetime.map(|lifetime| SystemTime::now() + lifetime.max_age)
    }

    /// The file of an identity, or `None` if the row is encrypted and has no encryption key yet.
    fn find(&self, identity: &[u8]) -> Result<Option<PathBuf>> {
        if self.row.is_sealed && self.seal.get().is_none() {
            let Some(seal) = Seal::of(&self.state, self.row)? else { return Ok(None) };
            self.seal.get_or_init(|| seal);
        }
        Ok(Some(match self.seal.get() {
            Some(seal) => self.path.join(seal.file_name(identity)),
            None if self.row.name.ends_with('/') => self.path.join(cipher::sha256(identity)),
            None => self.path.clone(),
        }))
    }

    /// As `find`, making the encryption key if there is none.
    fn place(&self, identity: &[u8]) -> Result<PathBuf> {
        if let Some(path) = self.find(identity)? {
            return Ok(path);
        }
        let seal = Seal::create(&self.state, self.row)?;
        Ok(self.path.join(self.seal.get_or_init(|| seal).file_name(identity)))
    }
}

/// A file that is already missing counts as removed.
pub(super) fn removed(outcome: std::io::Result<()>, path: &Path) -> Result<()> {
    let outcome = outcome.or_else(|error| if files::is_missing(&error) { Ok(()) } else { Err(error) });
    outcome.with_context(|| format!("can't remove {}", path.display()))
}

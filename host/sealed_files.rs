//! A folder of sealed JSON files, for what credbay keeps for itself: sessions, plugins' state, caches.
//!
//! A file is found by an *identity*: any text that sums up all that the file is private to. It is named
//! by a keyed hash of that text, so that the name gives nothing away, and opens under no other identity.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::cipher::{self, Key};
use crate::limits;
use crate::platform::files::{self, Durability, Lock, Sharing};

const MAX_FILE: usize = 64 << 20;

struct Format {
    key_file: &'static str,
    key_header: &'static [u8],
    header: &'static [u8],
    durability: Durability,
}

const DISPOSABLE: Format = Format {
    key_file: "session-key",
    key_header: b"credbay-session-key 1\n",
    header: b"credbay-session 1\n",
    durability: Durability::Cached,
};

const DURABLE: Format = Format {
    key_file: "plugin-state-key",
    key_header: b"credbay-plugin-state-key 1\n",
    header: b"credbay-plugin-state 1\n",
    durability: Durability::Synced,
};

#[derive(Clone)]
pub struct SealedFiles {
    state: PathBuf,
    pub directory: PathBuf,
    format: &'static Format,
}

impl SealedFiles {
    /// A folder under `state` for what can be made again. Losing its key only empties it.
    pub fn disposable(state: &Path, folder: impl AsRef<Path>) -> Self {
        Self { state: state.to_owned(), directory: state.join(folder), format: &DISPOSABLE }
    }

    /// A folder under `state` for what can't be made again. Writes are synced, and a lost key is an error.
    pub fn durable(state: &Path, folder: impl AsRef<Path>) -> Self {
        Self { format: &DURABLE, ..Self::disposable(state, folder) }
    }

    /// Gives `None` only where nothing was written under this identity.
    pub fn read<T: DeserializeOwned>(&self, identity: &str) -> Result<Option<T>> {
        let Some(key) = self.key()? else { return Ok(None) };
        let path = self.file(&key, identity);
        let Some(sealed) = files::read(&path, MAX_FILE)? else { return Ok(None) };
        let plain = sealed.strip_prefix(self.format.header).and_then(|sealed| key.open(sealed, identity.as_bytes()));
        let value = plain.and_then(|plain| serde_json::from_slice(&plain).ok());
        value.map(Some).with_context(|| {
            format!("{} is damaged, or is from a later credbay; deleting it gives up what it holds", path.display())
        })
    }

    /// Replaces the file whole, or not at all. `prune` removes it once `expires` has passed.
    pub fn write(&self, identity: &str, value: &impl Serialize, expires: Option<SystemTime>) -> Result<()> {
        let key = self.key_or_new()?;
        let plain = Zeroizing::new(serde_json::to_vec(value)?);
        let sealed = [self.format.header, &key.seal(&plain, identity.as_bytes())?].concat();
        let path = self.file(&key, identity);
        files::write_private(&path, &sealed, self.format.durability)?;
        // The expiry is kept as the time of modification, so that `prune` needn't open any file.
        expires.map_or(Ok(()), |time| Ok(files::open_to_append(&path)?.set_modified(time)?))
    }

    pub fn remove(&self, identity: &str) -> Result<()> {
        let path = self.key()?.map(|key| self.file(&key, identity)).filter(|path| path.exists());
        path.map_or(Ok(()), |path| files::remove(&path))
    }

    /// Removes the folder with all its files.
    pub fn clear(&self) -> Result<()> {
        match fs::remove_dir_all(&self.directory) {
            Err(error) if files::is_missing(&error) => Ok(()),
            removed => removed.with_context(|| format!("can't remove {}", self.directory.display())),
        }
    }

    /// Removes the files that have expired, and then those that expire first until at most so many are left.
    pub fn prune(&self, max_files: usize) {
        let expiry = |path: PathBuf| Some((path.metadata().ok().filter(fs::Metadata::is_file)?.modified().ok()?, path));
        let mut dated: Vec<_> = files::entries(&self.directory).into_iter().filter_map(expiry).collect();
        dated.sort();
        // A file that is being written has no expiry yet, and must not pass for expired.
        let cutoff = SystemTime::now() - Duration::from_secs(60);
        let expired = dated.partition_point(|(time, _)| *time < cutoff);
        for (_, path) in &dated[..expired.max(dated.len().saturating_sub(max_files))] {
            let _ = fs::remove_file(path);
        }
    }

    /// Keeps other processes from working on this identity. A few identities share each lock file, so
    /// that the number of those files is bounded.
    pub fn lock(&self, identity: &str, deadline: Instant) -> Result<Lock> {
        let folder = cipher::sha256(self.directory.as_os_str().as_encoded_bytes());
        let name = format!("{folder:.8}-{:.3}", cipher::sha256(identity.as_bytes()));
        Lock::take(&self.state.join("locks").join(name), Sharing::Exclusive, deadline)
    }

    fn file(&self, key: &Key, identity: &str) -> PathBuf {
        self.directory.join(cipher::fingerprint([key.expose(), identity.as_bytes()]))
    }

    fn key(&self) -> Result<Option<Key>> {
        let path = self.state.join(self.format.key_file);
        let bytes = files::read(&path, 1024).map(|bytes| bytes.map(Zeroizing::new));
        let parse = |bytes: &[u8]| Key::from_bytes(bytes.strip_prefix(self.format.key_header)?);
        if self.format.durability == Durability::Cached {
            return Ok(bytes.ok().flatten().and_then(|bytes| parse(&bytes)));
        }
        match bytes?.map(|bytes| parse(&bytes)) {
            Some(Some(key)) => Ok(Some(key)),
            // The key is written before any file, so a key that exists by now was being made while we looked.
            None if !self.holds_files() || path.exists() => Ok(None),
            _ => bail!(
                "the key {} is missing or damaged; restore it, or give up what it sealed by deleting it and {}",
                path.display(),
                self.directory.parent().unwrap_or(&self.directory).display()
            ),
        }
    }

    fn holds_files(&self) -> bool {
        // One key seals this folder and those beside it, so another store's files show that it is lost, too.
        let folders = self.directory.parent().map(files::entries).unwrap_or_default();
        let mut sealed = folders.iter().flat_map(|folder| files::entries(folder));
        sealed.any(|path| path.metadata().is_ok_and(|metadata| metadata.len() > 0))
    }

    fn key_or_new(&self) -> Result<Key> {
        if let Some(key) = self.key()? {
            return Ok(key);
        }
        let lock = self.state.join("locks").join(self.format.key_file);
        let _lock = Lock::take(&lock, Sharing::Exclusive, Instant::now() + limits::DEFAULT_TIMEOUT)?;
        if let Some(key) = self.key()? {
            return Ok(key);
        }
        let key = Key::generate()?;
        let bytes = Zeroizing::new([self.format.key_header, key.expose()].concat());
        files::write_private(&self.state.join(self.format.key_file), &bytes, self.format.durability)?;
        Ok(key)
    }
}

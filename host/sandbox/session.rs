//! The `session` interface: a sealed file for each store and set of settings, and a lock for each store.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result};
use tokio::sync::OwnedMutexGuard;
use zeroize::Zeroizing;

use super::contract::Error;
use super::contract::bindings::credbay::plugin::session::Host;
use super::diagnostics::Diagnostics;
use crate::cipher::{self, Key};
use crate::error::ErrorKind;
use crate::platform::files::{self, Durability, Lock, Sharing};
use crate::sync::locked;
use crate::trace::trace;

const KEY_HEADER: &[u8] = b"credbay-session-key 1\n";
const HEADER: &[u8] = b"credbay-session 1\n";
const MAX_NAME: usize = 1024;
const MAX_SIZE: usize = 1 << 20;
const MAX_LIFETIME_MS: u64 = 366 * 24 * 60 * 60 * 1000;

/// By name: the value, and the time at which it ends, in milliseconds since 1970.
type Entries = BTreeMap<String, (String, u64)>;

#[derive(Clone)]
pub struct Sessions(Arc<Shared>);

struct Shared {
    state: PathBuf,
    /// By identity: the sessions that couldn't be written.
    in_memory: Mutex<HashMap<String, Entries>>,
    /// By store. Taken before the lock file, and alone where there can't be one.
    locks: Mutex<HashMap<String, Arc<tokio::sync::Mutex<()>>>>,
}

impl Sessions {
    pub fn new(state: PathBuf) -> Self {
        Self(Arc::new(Shared { state, in_memory: Mutex::default(), locks: Mutex::default() }))
    }

    /// `identity` sums up all that the session is private to. With `None` it lasts for one call.
    pub fn open(&self, store: &str, identity: Option<String>, diagnostics: &Diagnostics, deadline: Instant) -> Session {
        let (shared, store, diagnostics) = (Arc::clone(&self.0), store.to_owned(), diagnostics.clone());
        Session { shared, store, identity, diagnostics, deadline, own: Entries::new(), held: None }
    }
}

pub struct Session {
    shared: Arc<Shared>,
    store: String,
    identity: Option<String>,
    diagnostics: Diagnostics,
    deadline: Instant,
    own: Entries,
    held: Option<(Option<Lock>, OwnedMutexGuard<()>)>,
}

impl Shared {
    fn key_file(&self) -> PathBuf {
        self.state.join("session-key")
    }

    fn key(&self) -> Option<Key> {
        let bytes = Zeroizing::new(files::read(&self.key_file(), 1024).ok()??);
        Key::from_bytes(bytes.strip_prefix(KEY_HEADER)?)
    }

    /// Named with the key, so that the name gives away nothing of the settings.
    fn file(&self, key: &Key, identity: &str) -> PathBuf {
        self.state.join("sessions").join(cipher::fingerprint([key.expose(), identity.as_bytes()]))
    }

    /// A file that is missing or doesn't open is an empty session.
    fn read(&self, identity: &str) -> Entries {
        let from_disk = || {
            let key = self.key()?;
            let sealed = files::read(&self.file(&key, identity), 8 * MAX_SIZE).ok()??;
            serde_json::from_slice(&key.open(sealed.strip_prefix(HEADER)?, identity.as_bytes())?).ok()
        };
        let in_memory = locked(&self.in_memory).get(identity).cloned();
        in_memory.or_else(from_disk).unwrap_or_default()
    }

    fn write(&self, identity: &str, entries: &Entries) -> Result<()> {
        let key = match self.key() {
            Some(key) => key,
            None => {
                let key = Key::generate()?;
                files::write_private(&self.key_file(), &[KEY_HEADER, key.expose()].concat(), Durability::Cached)?;
                key
            }
        };
        let path = self.file(&key, identity);
        let plain = Zeroizing::new(serde_json::to_vec(entries)?);
        let sealed = [HEADER, &key.seal(&plain, identity.as_bytes())?].concat();
        // Better no session than an outdated one, should the write fail.
        files::write_private(&path, &sealed, Durability::Cached).inspect_err(|_| drop(std::fs::remove_file(&path)))?;
        tidy(&path, entries)
    }
}

/// Dates a session's file by the end of its last entry, and removes the files whose date has passed.
fn tidy(path: &Path, entries: &Entries) -> Result<()> {
    let last_end = entries.values().map(|(_, end)| *end).max().unwrap_or(0);
    files::open_to_append(path)?.set_modified(UNIX_EPOCH + Duration::from_millis(last_end))?;
    files::remove_older_than(path.parent().context("a session has no directory")?, Duration::from_secs(60));
    Ok(())
}

fn now() -> u64 {
    let since_1970 = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    since_1970.as_millis().try_into().unwrap_or(u64::MAX)
}

impl Session {
    fn entries(&self) -> Entries {
        let mut entries =
            self.identity.as_ref().map_or_else(|| self.own.clone(), |identity| self.shared.read(identity));
        let now = now();
        entries.retain(|_, (_, end)| *end > now);
        entries
    }

    fn change(&mut self, name: String, entry: Option<(String, u64)>) -> Result<(), Error> {
        let writing = self.shared.state.join("locks").join("sessions");
        let lock = self.identity.as_ref().map(|_| Lock::take(&writing, Sharing::Exclusive, self.deadline));
        let mut entries = self.entries();
        match entry {
            Some(entry) => drop(entries.insert(name, entry)),
            None if entries.remove(&name).is_none() => return Ok(()),
            None => {}
        }
        if entries.iter().map(|(name, (value, _))| name.len() + value.len()).sum::<usize>() > MAX_SIZE {
            return Err(Error::Invalid("a session holds at most 1 MiB".into()));
        }
        let (Some(identity), Some(lock)) = (&self.identity, lock) else {
            self.own = entries;
            return Ok(());
        };
        match lock.and_then(|_held| self.shared.write(identity, &entries)) {
            Ok(()) => drop(locked(&self.shared.in_memory).remove(identity)),
            Err(error) => {
                trace!("the session is kept in memory only: {error:#}");
                locked(&self.shared.in_memory).insert(identity.clone(), entries);
            }
        }
        Ok(())
    }
}

impl Host for Session {
    async fn get(&mut self, name: String) -> wasmtime::Result<Option<String>> {
        let value = self.entries().remove(&name).map(|(value, _)| value);
        Ok(value.inspect(|value| self.diagnostics.redactor.add_secret(value)))
    }

    async fn put(&mut self, name: String, value: String, lifetime_ms: u64) -> wasmtime::Result<Result<(), Error>> {
        if name.len() > MAX_NAME {
            return Ok(Err(Error::Invalid(format!("a name in a session has at most {MAX_NAME} bytes"))));
        }
        let (end, noted) = (now().saturating_add(lifetime_ms.min(MAX_LIFETIME_MS)), Zeroizing::new(value.clone()));
        Ok(self.change(name, Some((value, end))).inspect(|()| self.diagnostics.redactor.add_secret(&noted)))
    }

    async fn remove(&mut self, name: String) -> wasmtime::Result<()> {
        // Only growth can be refused.
        let _ = self.change(name, None);
        Ok(())
    }

    async fn lock(&mut self) -> wasmtime::Result<()> {
        if self.held.is_some() || self.identity.is_none() {
            return Ok(());
        }
        let in_process = Arc::clone(locked(&self.shared.locks).entry(self.store.clone()).or_default());
        let in_process = in_process.lock_owned().await;
        let (path, deadline) = (self.shared.state.join("locks").join(format!("store-{}", self.store)), self.deadline);
        let across_processes = match Lock::take(&path, Sharing::Exclusive, deadline) {
            Err(error) if ErrorKind::of(&error) == ErrorKind::TimedOut => {
                self.diagnostics.add_cause("another process held this store's lock".into());
                return Err(wasmtime::Trap::Interrupt.into());
            }
            taken => taken.inspect_err(|error| trace!("the lock holds in this process only: {error:#}")).ok(),
        };
        self.held = Some((across_processes, in_process));
        Ok(())
    }
}

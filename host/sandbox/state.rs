//! The `state` interface: a sealed and synced file for each store, plugin and filled-in form.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Context;
use zeroize::Zeroizing;

use super::call::Call;
use super::contract::Error;
use super::contract::bindings::credbay::plugin::state::Host;
use super::entries::Entries;
use super::locks::LockGuard;
use crate::cipher;
use crate::platform::files;
use crate::sealed_files::SealedFiles;

/// Each lock holds a file open.
const MAX_LOCKS: usize = 64;

/// The files of all the state that a store's plugins have kept.
pub fn files_of(state: &Path, store: &str) -> SealedFiles {
    SealedFiles::durable(state, Path::new("plugin-state").join(store))
}

pub struct State {
    call: Call,
    /// Sums up all that the state is private to. With `None` it lasts for one call.
    identity: Option<String>,
    /// The entries, where there is no identity to save them under.
    transient: Entries,
    /// By lock file: the lock, and the names under which this call has taken it.
    held: HashMap<String, (LockGuard, HashSet<String>)>,
}

impl State {
    pub fn new(call: &Call, identity: Option<String>) -> Self {
        Self { call: call.clone(), identity, transient: Entries::default(), held: HashMap::new() }
    }

    fn files(&self) -> SealedFiles {
        files_of(&self.call.sandbox.state, &self.call.store)
    }

    /// This file exists if the last write failed. It is empty, so it can be made on a full disk.
    fn failure_mark(&self) -> PathBuf {
        self.files().directory.join("write-failed")
    }

    fn entries(&self) -> Result<Entries, Error> {
        let entries = self
            .identity
            .as_ref()
            .map_or_else(|| Ok(Some(self.transient.clone())), |identity| self.files().read(identity));
        Ok(entries.context("can't read the plugin's state").map_err(other)?.unwrap_or_default().without_expired())
    }

    fn change(&mut self, change: impl FnOnce(&mut Entries) -> Result<(), Error>) -> Result<(), Error> {
        let files = self.files();
        let lock = self.identity.as_ref().map(|identity| files.lock(identity, self.call.deadline.get()));
        let mut entries = self.entries()?;
        change(&mut entries)?;
        let (Some(identity), Some(lock)) = (&self.identity, lock) else {
            self.transient = entries;
            return Ok(());
        };
        lock.and_then(|_held| files.write(identity, &entries, None))
            .context("can't save the plugin's state")
            .map_err(other)
    }

    /// A plugin may use any number of names, so they are hashed onto a fixed number of files.
    fn lock_file(&self, name: &str) -> String {
        format!("state-{}-{:.3}", self.call.store, cipher::sha256(name.as_bytes()))
    }
}

fn other(error: anyhow::Error) -> Error {
    Error::Other(format!("{error:#}"))
}

impl Host for State {
    async fn get(&mut self, name: String) -> wasmtime::Result<Result<Option<String>, Error>> {
        let hide = |value: &String| self.call.diagnostics.redactor.add_secret(value);
        Ok(self.entries().map(|mut entries| entries.remove(&name).inspect(hide)))
    }

    async fn names(&mut self) -> wasmtime::Result<Result<Vec<String>, Error>> {
        Ok(self.entries().map(Entries::names))
    }

    async fn put(
        &mut self,
        name: String,
        value: String,
        lifetime_ms: Option<u64>,
    ) -> wasmtime::Result<Result<(), Error>> {
        let secret = Zeroizing::new(value.clone());
        let put =
            self.change(|entries| entries.insert("a plugin's state", name, value, lifetime_ms.unwrap_or(u64::MAX)));
        self.call.diagnostics.redactor.add_secret(&secret);
        match put {
            Ok(()) if self.identity.is_some() => drop(std::fs::remove_file(self.failure_mark())),
            Err(Error::Other(_)) => drop(files::open_to_append(&self.failure_mark())),
            _ => {}
        }
        Ok(put)
    }

    async fn remove(&mut self, name: String) -> wasmtime::Result<Result<(), Error>> {
        Ok(match self.entries().map(|mut entries| entries.remove(&name)) {
            Ok(Some(_)) => self.change(|entries| {
                entries.remove(&name);
                Ok(())
            }),
            absent => absent.map(drop),
        })
    }

    async fn check_writable(&mut self) -> wasmtime::Result<Result<(), Error>> {
        let mark = self.failure_mark();
        Ok(self.change(|_| Ok(())).and_then(|()| match self.identity.is_some() && mark.exists() {
            true => Err(Error::Other(format!(
                "the last attempt to save the plugin's state failed; once you have dealt with what it lost, delete {}",
                mark.display()
            ))),
            false => Ok(()),
        }))
    }

    async fn lock(&mut self, name: String) -> wasmtime::Result<()> {
        let file = self.lock_file(&name);
        if let Some((_, names)) = self.held.get_mut(&file) {
            names.insert(cipher::sha256(name.as_bytes()));
        } else if self.identity.is_some() {
            wasmtime::ensure!(self.held.len() < MAX_LOCKS, "it holds more than {MAX_LOCKS} locks");
            let held = self.call.sandbox.locks.take(&file, &self.call).await?;
            self.held.insert(file, (held, [cipher::sha256(name.as_bytes())].into()));
        }
        Ok(())
    }

    async fn unlock(&mut self, name: String) -> wasmtime::Result<()> {
        let name = cipher::sha256(name.as_bytes());
        self.held.retain(|_, (_, names)| {
            names.remove(&name);
            !names.is_empty()
        });
        Ok(())
    }
}

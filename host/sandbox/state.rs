//! The `state` interface: an encrypted and synced file for each store, plugin and filled-in form.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use anyhow::Context;

use super::contract::bindings::credbay::plugin::state::Host;
use super::{Call, Entries, Error, LockGuard, Saved, Stopped};
use crate::platform::files;
use crate::secrets::cipher;
use crate::state::table::{PLUGIN_STATE, WRITE_FAILED};

/// Each lock holds a file open.
const MAX_LOCKS: usize = 64;

pub struct State {
    call: Call,
    /// The store whose name the plugin state is kept under.
    owner: String,
    saved: Saved,
    /// By lock file: the lock, and the names under which this call has taken it.
    held: HashMap<String, (LockGuard, HashSet<String>)>,
}

impl State {
    /// Each identity covers everything that the plugin state is private to. With no identity, it lasts for one call.
    pub fn new(call: &Call, owner: &str, identities: Vec<String>) -> Self {
        let place = |identity| (call.sandbox.state.records(PLUGIN_STATE, owner), identity);
        Self {
            call: call.clone(),
            owner: owner.to_owned(),
            saved: Saved::at(identities.into_iter().map(place).collect()),
            held: HashMap::new(),
        }
    }

    fn failure_mark(&self) -> Option<PathBuf> {
        self.saved.places.first().map(|(records, _)| records.path.join(WRITE_FAILED))
    }

    fn entries(&self) -> Result<Entries, Error> {
        self.saved.read().context("can't read the plugin's state").map_err(other)
    }

    fn change(&mut self, change: impl FnOnce(&mut Entries) -> Result<(), Error>) -> Result<(), Error> {
        let lock = self.saved.lock(self.call.deadline.get());
        let mut entries = self.entries()?;
        change(&mut entries)?;
        lock.and_then(|_held| self.saved.write(&entries)).context("can't save the plugin's state").map_err(other)
    }

    /// A plugin may use any number of names, so they are hashed onto a fixed number of files.
    fn lock_file(&self, name: &str) -> String {
        format!("state-{}-{:.3}", self.owner, cipher::sha256(name.as_bytes()))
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
        self.call.diagnostics.redactor.add_secret(&value);
        let put =
            self.change(|entries| entries.insert("a plugin's state", name, value, lifetime_ms.unwrap_or(u64::MAX)));
        match (&put, self.failure_mark()) {
            (Ok(()), Some(mark)) => drop(std::fs::remove_file(mark)),
            (Err(Error::Other(_)), Some(mark)) => drop(files::open_to_append(&mark)),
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
        Ok(self.change(|_| Ok(())).and_then(|()| match self.failure_mark().filter(|mark| mark.exists()) {
            Some(mark) => Err(Error::Other(format!(
                "the last attempt to save the plugin's state failed; once you have dealt with what it lost, delete {}",
                mark.display()
            ))),
            None => Ok(()),
        }))
    }

    async fn lock(&mut self, name: String) -> wasmtime::Result<()> {
        let file = self.lock_file(&name);
        if let Some((_, names)) = self.held.get_mut(&file) {
            names.insert(cipher::sha256(name.as_bytes()));
        } else if self.saved.identity().is_some() {
            wasmtime::ensure!(self.held.len() < MAX_LOCKS, Stopped(format!("it holds more than {MAX_LOCKS} locks")));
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

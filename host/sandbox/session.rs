//! The `session` interface: a sealed file for each store and set of settings, and a lock for each store.

use std::path::Path;

use zeroize::Zeroizing;

use super::call::Call;
use super::contract::Error;
use super::contract::bindings::credbay::plugin::session::Host;
use super::entries::Entries;
use super::locks::LockGuard;
use crate::sealed_files::SealedFiles;
use crate::sync::locked;
use crate::trace::trace;

const FOLDER: &str = "sessions";
const MAX_LIFETIME_MS: u64 = 366 * 24 * 60 * 60 * 1000;
/// Each new token in a store's settings starts a session, so only the longest-lived ones are kept.
const MAX_SESSIONS_OF_A_STORE: usize = 32;

/// The files of all of a store's sessions.
pub fn files_of(state: &Path, store: &str) -> SealedFiles {
    SealedFiles::disposable(state, Path::new(FOLDER).join(store))
}

pub struct Session {
    call: Call,
    /// Sums up all that the session is private to. With `None` it lasts for one call.
    identity: Option<String>,
    /// The entries, where there is no identity to save them under.
    transient: Entries,
    held: Option<LockGuard>,
}

impl Session {
    pub fn new(call: &Call, identity: Option<String>) -> Self {
        Self { call: call.clone(), identity, transient: Entries::default(), held: None }
    }

    fn files(&self) -> SealedFiles {
        files_of(&self.call.sandbox.state, &self.call.store)
    }

    /// Release 0.1 kept all stores' sessions in one folder.
    fn old_files(&self) -> SealedFiles {
        SealedFiles::disposable(&self.call.sandbox.state, FOLDER)
    }

    /// A file that is missing or doesn't open is an empty session.
    fn entries(&self) -> Entries {
        let Some(identity) = &self.identity else { return self.transient.clone().without_expired() };
        let unwritten = locked(&self.call.sandbox.unwritten_sessions).get(identity).cloned();
        let read = |files: SealedFiles| files.read(identity).ok().flatten();
        let entries = unwritten.or_else(|| read(self.files())).or_else(|| read(self.old_files()));
        entries.unwrap_or_default().without_expired()
    }

    fn change(&mut self, change: impl FnOnce(&mut Entries) -> Result<(), Error>) -> Result<(), Error> {
        let files = self.files();
        let lock = self.identity.as_ref().map(|identity| files.lock(identity, self.call.deadline.get()));
        let mut entries = self.entries();
        change(&mut entries)?;
        let (Some(identity), Some(lock)) = (&self.identity, lock) else {
            self.transient = entries;
            return Ok(());
        };
        let unwritten = &self.call.sandbox.unwritten_sessions;
        match lock.and_then(|_held| files.write(identity, &entries, entries.end())) {
            Ok(()) => drop(locked(unwritten).remove(identity)),
            Err(error) => {
                trace!("the session is kept in memory only: {error:#}");
                locked(unwritten).insert(identity.clone(), entries);
                return Ok(());
            }
        }
        let _ = self.old_files().remove(identity);
        self.old_files().prune(usize::MAX);
        files.prune(MAX_SESSIONS_OF_A_STORE);
        Ok(())
    }
}

impl Host for Session {
    async fn get(&mut self, name: String) -> wasmtime::Result<Option<String>> {
        Ok(self.entries().remove(&name).inspect(|value| self.call.diagnostics.redactor.add_secret(value)))
    }

    async fn put(&mut self, name: String, value: String, lifetime_ms: u64) -> wasmtime::Result<Result<(), Error>> {
        let secret = Zeroizing::new(value.clone());
        let put = self.change(|entries| entries.insert("a session", name, value, lifetime_ms.min(MAX_LIFETIME_MS)));
        Ok(put.inspect(|()| self.call.diagnostics.redactor.add_secret(&secret)))
    }

    async fn remove(&mut self, name: String) -> wasmtime::Result<()> {
        if self.entries().remove(&name).is_some() {
            // Only growth can be refused.
            let _ = self.change(|entries| {
                entries.remove(&name);
                Ok(())
            });
        }
        Ok(())
    }

    async fn lock(&mut self) -> wasmtime::Result<()> {
        if self.held.is_none() && self.identity.is_some() {
            self.held = Some(self.call.sandbox.locks.take(&format!("store-{}", self.call.store), &self.call).await?);
        }
        Ok(())
    }
}

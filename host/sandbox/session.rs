//! The `session` interface: an encrypted file for each store and set of settings, and a lock for each store.

use super::contract::bindings::credbay::plugin::session::Host;
use super::{Call, Entries, Error, LockGuard, Saved};
use crate::platform::locked;
use crate::state::table::SESSIONS;
use crate::terminal::trace;

const MAX_LIFETIME_MS: u64 = 366 * 24 * 60 * 60 * 1000;

pub struct Session {
    call: Call,
    saved: Saved,
    held: Option<LockGuard>,
}

impl Session {
    /// Each identity sums up all that the session is private to. With none it lasts for one call.
    pub fn new(call: &Call, identities: Vec<String>) -> Self {
        // Release 0.1 kept all stores' sessions in one folder.
        let places = |identity: String| {
            [call.store.as_str(), ""].map(|owner| (call.sandbox.state.records(SESSIONS, owner), identity.clone()))
        };
        Self { call: call.clone(), saved: Saved::at(identities.into_iter().flat_map(places).collect()), held: None }
    }

    fn read(&self) -> anyhow::Result<Entries> {
        let unwritten = |identity| locked(&self.call.sandbox.unwritten_sessions).get(identity).cloned();
        self.saved.identity().and_then(unwritten).map_or_else(|| self.saved.read(), |it| Ok(it.without_expired()))
    }

    /// A session that can't be read is empty to the plugin.
    fn entries(&self) -> Entries {
        self.read().unwrap_or_default()
    }

    /// A session that can't be read or written is left as it is, and the change is kept in memory.
    fn change(&mut self, change: impl FnOnce(&mut Entries) -> Result<(), Error>) -> Result<(), Error> {
        let lock = self.saved.lock(self.call.deadline.get());
        let read = self.read();
        let mut entries = read.as_ref().cloned().unwrap_or_default();
        change(&mut entries)?;
        let written = read.and(lock).and_then(|_held| self.saved.write(&entries));
        let (mut unwritten, identity) = (locked(&self.call.sandbox.unwritten_sessions), self.saved.identity());
        match written {
            Ok(()) => unwritten.retain(|other, _| Some(other) != identity),
            Err(error) => {
                trace!("the session is kept in memory only: {error:#}");
                unwritten.extend(identity.map(|identity| (identity.clone(), entries)));
            }
        }
        Ok(())
    }
}

impl Host for Session {
    async fn get(&mut self, name: String) -> wasmtime::Result<Option<String>> {
        Ok(self.entries().remove(&name).inspect(|value| self.call.diagnostics.redactor.add_secret(value)))
    }

    async fn put(&mut self, name: String, value: String, lifetime_ms: u64) -> wasmtime::Result<Result<(), Error>> {
        self.call.diagnostics.redactor.add_secret(&value);
        Ok(self.change(|entries| entries.insert("a session", name, value, lifetime_ms.min(MAX_LIFETIME_MS))))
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
        if self.held.is_none() && self.saved.identity().is_some() {
            self.held = Some(self.call.sandbox.locks.take(&format!("store-{}", self.call.store), &self.call).await?);
        }
        Ok(())
    }
}

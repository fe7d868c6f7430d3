//! The ledger: one store's leases, in a single encrypted record that all processes share.
//!
//! Lookups still work if the ledger can't be read or written. A lease that couldn't be written stays in memory, and a
//! mark says that the ledger is incomplete, so that `forget` doesn't claim to have revoked everything.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::Lease;
use crate::platform::files::{self, Lock};
use crate::platform::locked;
use crate::state::table::{LEASES, RUN_LOCKS, WRITE_FAILED};
use crate::state::{Records, State};
use crate::terminal::trace;

/// Beyond this number, the oldest leases are dropped from the ledger and left to expire.
const MAX_LEASES: usize = 1000;

/// The leases of one ledger that this process couldn't write.
pub type Unwritten = Arc<Mutex<Vec<Lease>>>;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Contents {
    /// The oldest comes first.
    pub leases: Vec<Lease>,
    /// The credentials that last came without a lease. Asking for these creates nothing at the backend, so callers
    /// needn't take turns.
    pub unleased: BTreeSet<String>,
}

impl Contents {
    /// Adds a lease, or replaces the entry of the same serial.
    pub fn put(&mut self, lease: Lease) {
        match self.leases.iter_mut().find(|other| other.serial == lease.serial) {
            Some(entry) => *entry = lease,
            None => self.leases.push(lease),
        }
    }

    pub fn remove(&mut self, serial: &str) {
        self.leases.retain(|lease| lease.serial != serial);
    }

    /// Changes an entry, unless it has gone.
    pub fn change(&mut self, serial: &str, change: impl FnOnce(&mut Lease)) {
        self.leases.iter_mut().find(|lease| lease.serial == serial).map(change);
    }
}

#[derive(Clone)]
pub struct Ledger {
    state: State,
    store: String,
    /// The identity of the ledger's record. Without an identity, the ledger exists only in memory.
    identity: Option<String>,
    timeout: Duration,
    unwritten: Unwritten,
}

impl Ledger {
    pub fn new(state: &State, store: &str, identity: String, timeout: Duration, unwritten: Unwritten) -> Self {
        Self { state: state.clone(), store: store.to_owned(), identity: Some(identity), timeout, unwritten }
    }

    /// An empty ledger that lasts only as long as its copies.
    pub fn in_memory(&self) -> Self {
        Self { identity: None, unwritten: Unwritten::default(), ..self.clone() }
    }

    /// The known leases. If the record can't be read, these are only the leases in this process's memory.
    pub fn read(&self) -> Contents {
        merged(self.saved().unwrap_or_default(), &locked(&self.unwritten))
    }

    /// As `read`, failing if the record can't be read.
    pub fn read_all(&self) -> Result<Contents> {
        Ok(merged(self.saved()?, &locked(&self.unwritten)))
    }

    /// On an error the change holds within this process only.
    pub fn update(&self, change: impl FnOnce(&mut Contents)) -> Result<()> {
        self.rewrite(false, change)
    }

    /// As `update`, but a failure marks the ledger as incomplete, since a live credential may now be unrecorded.
    pub fn record(&self, change: impl FnOnce(&mut Contents)) {
        if let Err(error) = self.update(change) {
            trace!("a lease of `{}` is kept in memory only: {error:#}", self.store);
            self.mark_incomplete();
        }
    }

    /// Fails, with the cause, if a lease may have gone unrecorded.
    pub fn check_complete(&self) -> Result<()> {
        self.rewrite(true, |_| {})?;
        ensure!(!self.mark().exists(), "the state folder could not record everything for a while");
        Ok(())
    }

    pub fn mark_incomplete(&self) {
        let _ = files::open_to_append(&self.mark());
    }

    /// Makes `check_complete` pass again, once the user has been told.
    pub fn acknowledge_incomplete(&self) {
        let _ = std::fs::remove_file(self.mark());
    }

    /// A caller holds this lock while it renews, replaces or revokes a shared lease.
    pub fn take_turn(&self, credential: &str, deadline: Instant) -> Result<Option<Lock>> {
        self.identity.as_ref().map_or(Ok(None), |_| self.records().lock(credential, deadline))
    }

    /// Whether the lease belongs to a run that has not ended.
    pub fn is_in_use(&self, lease: &Lease) -> bool {
        lease.run.as_ref().is_some_and(|run| Lock::is_held(&self.state.lock_file(RUN_LOCKS, run)))
    }

    /// Removes the lock file that the lease's run left behind if it was killed.
    pub fn clear_away(&self, lease: &Lease) {
        lease.run.iter().for_each(|run| _ = std::fs::remove_file(self.state.lock_file(RUN_LOCKS, run)));
    }

    fn rewrite(&self, always: bool, change: impl FnOnce(&mut Contents)) -> Result<()> {
        let mut unwritten = locked(&self.unwritten);
        let Some(identity) = &self.identity else {
            let mut contents = merged(Contents::default(), &unwritten);
            change(&mut contents);
            *unwritten = contents.leases;
            return Ok(());
        };
        let records = self.records();
        let (lock, saved) = (records.lock_all(Instant::now() + self.timeout), self.saved());
        let old = saved.as_ref().cloned().unwrap_or_default();
        let mut new = merged(old.clone(), &unwritten);
        change(&mut new);
        new.leases.retain(Lease::is_worth_keeping);
        if new.leases.drain(..new.leases.len().saturating_sub(MAX_LEASES)).any(|lease| lease.is_revocable) {
            self.mark_incomplete();
        }
        let write = |_held| if always || new != old { records.write(identity, &new, None) } else { Ok(()) };
        let written = saved.and_then(|_| lock.and_then(write).context("the state folder can't be written"));
        new.leases.retain(|lease| written.is_err() && !old.leases.contains(lease));
        *unwritten = new.leases;
        written
    }

    fn saved(&self) -> Result<Contents> {
        let saved = self.identity.as_ref().map_or(Ok(None), |identity| self.records().read(identity));
        Ok(saved.context("the state folder can't be read")?.unwrap_or_default())
    }

    fn records(&self) -> Records<Contents> {
        self.state.records(LEASES, &self.store)
    }

    fn mark(&self) -> std::path::PathBuf {
        self.records().path.join(WRITE_FAILED)
    }
}

fn merged(mut contents: Contents, unwritten: &[Lease]) -> Contents {
    unwritten.iter().cloned().for_each(|lease| contents.put(lease));
    contents.leases.retain(Lease::is_worth_keeping);
    contents
}

#[cfg(test)]
mod tests {
    use super::super::lease::tests::lease;
    use super::*;

    fn ledger(folder: &tempfile::TempDir, identity: &str) -> Ledger {
        let state = State::new(folder.path(), None);
        Ledger::new(&state, "db", identity.into(), Duration::from_secs(60), Unwritten::default())
    }

    #[test]
    fn another_process_reads_what_was_recorded_and_another_plugin_does_not() {
        let (folder, lease) = (tempfile::tempdir().unwrap(), lease(600, 500));
        ledger(&folder, "vault").record(|contents| contents.put(lease.clone()));
        assert!(ledger(&folder, "vault").read().leases == [lease]);
        assert!(ledger(&folder, "other").read().leases.is_empty());
        assert!(ledger(&folder, "vault").in_memory().read().leases.is_empty());
    }

    #[test]
    fn a_damaged_record_is_left_as_it_is_and_what_it_could_not_take_is_reported_once_it_is_gone() {
        let folder = tempfile::tempdir().unwrap();
        let (own, other) = (ledger(&folder, "vault"), ledger(&folder, "vault"));
        own.record(|contents| contents.put(lease(600, 500)));
        let [file] = files::entries(&own.records().path).try_into().unwrap();
        std::fs::write(&file, "damaged").unwrap();
        own.record(|contents| contents.put(lease(600, 400)));
        assert_eq!((own.read().leases.len(), other.read().leases.len()), (1, 0));
        assert_eq!(std::fs::read(&file).unwrap(), b"damaged");
        assert!(format!("{:#}", other.check_complete().unwrap_err()).contains("is damaged"));

        std::fs::remove_file(file).unwrap();
        assert!(other.check_complete().unwrap_err().to_string().contains("could not record everything"));
        other.acknowledge_incomplete();
        other.check_complete().unwrap();
    }
}

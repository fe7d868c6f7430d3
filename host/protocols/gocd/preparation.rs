//! Fetching and compiling the third parties' plugins that GoCD's stores need, so that no lookup has to.
//!
//! GoCD looks secrets up under a lock that every job needs, and the JAR restarts a program that takes too long. So a
//! server compiles on threads of its own, and a request waits for that no longer than it would for a backend.

use std::collections::HashSet;
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::clients::gocd::fields::open_to_gocd;
use crate::config::secret_stores;
use crate::platform::{deadline, locked};
use crate::plugins::sync;
use crate::stores::{Store, Stores};

const RETRY_INTERVAL: Duration = Duration::from_secs(60);

/// Does it all now, and prints a line for each plugin.
pub fn prepare_now(stores: &Stores) -> Result<()> {
    needed_by(stores, open_to_gocd(stores).collect()).iter().try_for_each(|store| sync::sync(&stores.config, store))
}

#[derive(Default)]
pub struct Preparation {
    /// The stores whose first attempt has not ended.
    pending: Mutex<HashSet<String>>,
    changed: Condvar,
    /// The latest error that has not been logged yet.
    failure: Mutex<Option<String>>,
}

impl Preparation {
    pub fn start(stores: &Arc<Stores>) -> Arc<Self> {
        let preparation = Arc::new(Self::default());
        for store in needed_by(stores, open_to_gocd(stores).collect()) {
            let (own, stores, name) = (Arc::clone(&preparation), Arc::downgrade(stores), store.config.name.clone());
            locked(&own.pending).insert(name.clone());
            if thread::Builder::new().spawn(move || own.prepare(&stores, &name)).is_err() {
                locked(&preparation.pending).remove(&store.config.name);
            }
        }
        preparation
    }

    /// Goes on until the plugin is ready, or another config is in force.
    fn prepare(&self, stores: &Weak<Stores>, name: &str) {
        while let Some(prepared) = stores.upgrade().map(|stores| sync::prepare(&stores.config, &stores.store(name)?)) {
            if let Err(error) = &prepared {
                *locked(&self.failure) = Some(format!("{error:#}"));
            }
            locked(&self.pending).remove(name);
            self.changed.notify_all();
            if prepared.is_ok() {
                return;
            }
            thread::sleep(RETRY_INTERVAL);
        }
    }

    pub fn take_failure(&self) -> Option<String> {
        locked(&self.failure).take()
    }

    /// Fails if a plugin that this store needs is still not ready a `timeout` after the request arrived.
    pub fn wait_for(&self, stores: &Stores, store: &Store<'_>, arrived: Instant) -> Result<()> {
        if locked(&self.pending).is_empty() {
            return Ok(());
        }
        let needed = needed_by(stores, vec![store.clone()]);
        let is_pending =
            |pending: &mut HashSet<String>| needed.iter().any(|store| pending.contains(&store.config.name));
        let time_left = deadline::time_left(arrived + store.config.timeout);
        let waited = self.changed.wait_timeout_while(locked(&self.pending), time_left, is_pending);
        ensure!(
            !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out(),
            "the plugin for the store `{}` is still being fetched and compiled; try again in a minute, and after an \
             upgrade run `credbay gocd install` before GoCD starts",
            store.config.name
        );
        Ok(())
    }
}

/// Those of these stores, and of the ones that their logins come from, that have a third party's plugin.
fn needed_by<'a>(stores: &'a Stores, mut pending: Vec<Store<'a>>) -> Vec<Store<'a>> {
    let (mut seen, mut needed) = (HashSet::new(), Vec::new());
    while let Some(store) = pending.pop() {
        if seen.insert(store.config.name.clone()) {
            pending
                .extend(secret_stores(store.config, store.paths()).iter().filter_map(|name| stores.store(name).ok()));
            needed.extend(Some(store).filter(|store| !store.config.is_bundled()));
        }
    }
    needed
}

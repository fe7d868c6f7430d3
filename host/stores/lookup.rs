//! Reading a store. `Store::look_up` has every step of a `get`.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::state_keys::holds_state_key;
use super::{AnswerCache, Backend, Sealer, Store, Stores, Subject};
use crate::config::Snapshot;
use crate::errors::{ErrorKind, is_outage, limits};
use crate::sandbox::{Entry, Plugin};
use crate::secrets::Secret;
use crate::terminal::console;

/// A plugin lists an entry whose key it can't read under this prefix, and `exists` for that key fails with the cause.
const UNREADABLE: &str = "unreadable-file/";

/// How far one lookup has come.
#[derive(Default)]
struct Lookup {
    /// The hash under which the cache keeps this caller's answers.
    login: String,
    missing: Vec<String>,
    entries: Vec<Entry>,
    /// The keys that `offline` has answered.
    offline: HashSet<String>,
}

impl Store<'_> {
    pub fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.get_many(&[key.to_owned()])?.pop())
    }

    /// Gives the entries that exist, each once, in any order.
    pub fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        let keys = self.named(distinct(keys))?;
        let store = if self.time_limit.is_some() { self.clone() } else { self.clone().since(Instant::now()) };
        let with_limit = |error: anyhow::Error| match ErrorKind::of(&error) {
            ErrorKind::TimedOut if store.lookup_deadline().is_some_and(|end| Instant::now() >= end) => {
                let limit = humantime::format_duration(2 * self.config.timeout);
                error.context(format!("the whole lookup timed out after {limit} (twice the store's `timeout`)"))
            }
            _ => error,
        };
        let operation = self.operation("get", keys.iter().cloned().map(Some).collect());
        Ok(self.named(operation.run(|| store.look_up(keys).map_err(with_limit), Lookup::outcome))?.entries)
    }

    fn look_up(&self, keys: Vec<String>) -> Result<Lookup> {
        let Stores { config, caller, outages, run, .. } = self.stores;
        let mut lookup = Lookup { missing: keys, ..Lookup::default() };
        if self.config.is_known_to_be_empty(config.paths.env) {
            return Ok(lookup);
        }
        // The sources and the key ring can have an outage, just as the backend can.
        let (sources, cache) = (self.dependency(None), self.cache());
        let backend = outages.guard(&sources, || self.backend())?;
        let service = self.dependency(Some(backend.clone()));
        if cache.is_on() {
            lookup.login = backend.plugin.login_identity(&backend.scope);
        }

        // A run must hold the lease itself, so it bypasses the cache of a store that issues. Other callers try the
        // cache first, and start no plugin if it has the answer.
        let mut issuer = if run.is_some() { self.issuer(&lookup.missing)? } else { None };

        // First the cache, or another process that is asking for the same keys just now.
        let mut turn = None;
        if issuer.is_none() && self.is_cached && self.config.cache.is_some() && !lookup.take_fresh(&cache) {
            turn = cache.wait_for_same_lookup(&lookup.login, &lookup.missing, self.deadline());
            lookup.take_fresh(&cache);
        }
        // Then `offline`, if the backend was down a moment ago.
        if let Some(cause) = self.config.offline.and_then(|_| outages.recent_cause(&service)) {
            lookup.take_offline(self, &cache, &cause);
        }
        // Then the backend, and `offline` again if the backend is down now.
        if !lookup.missing.is_empty() {
            if run.is_none() {
                issuer = self.issuer(&lookup.missing)?;
            }
            let is_kept = self.is_cached && issuer.as_ref().is_none_or(|issuer| self.may_cache(issuer));
            let asked = is_kept.then(|| cache.begin_asking()).flatten();
            let answer = outages.guard(&service, || match &issuer {
                Some(issuer) => self.lease_all(issuer, &lookup.missing),
                None => backend.get(&lookup.missing),
            });
            cache.learn(&lookup.login, &lookup.missing, &answer, asked);
            match answer {
                Ok(entries) => lookup.entries.extend(entries),
                Err(error) if is_outage(&error) && lookup.take_offline(self, &cache, &format!("{error:#}")) => {}
                Err(error) => return Err(error),
            }
        }
        drop(turn);

        let ring = || outages.guard(&sources, || self.stores.keys().for_reading(self.deadline()));
        lookup.entries = Sealer(self.config).open(lookup.entries, ring)?;
        lookup.entries.sort_by(|one, other| one.key.cmp(&other.key));
        lookup.entries.iter().try_for_each(|entry| check_value(&entry.value))?;
        ensure!(
            caller.gets_state_keys || !lookup.entries.iter().any(holds_state_key),
            ErrorKind::Denied.because(format!("a state key is never served to {}", caller.name))
        );
        Ok(lookup)
    }

    /// Creates no credential, and needs no key ring.
    pub fn exists(&self, key: &str) -> Result<bool> {
        let keys = self.named(distinct(&[key.to_owned()]))?;
        let exists = || Ok(!self.backend()?.call(|plugin, scope| plugin.exists(scope, &keys))?.is_empty());
        let outcome = |exists: &bool, _: &str| if *exists { "found" } else { "absent" };
        self.named(self.operation("exists", vec![Some(key.to_owned())]).run(exists, outcome))
    }

    /// All keys, sorted.
    pub fn list(&self) -> Result<Vec<String>> {
        self.audited("list", None, || self.backend()?.list(|_| false))
    }

    /// The error of each unreadable entry in this listing. See `UNREADABLE`.
    pub fn damage_among(&self, keys: &[String]) -> Vec<anyhow::Error> {
        keys.iter().filter(|key| key.starts_with(UNREADABLE)).filter_map(|key| self.exists(key).err()).collect()
    }

    /// Makes the next lookup of this key ask the backend.
    pub fn drop_cached(&self, key: &str) {
        self.cache().drop_key(key);
    }

    fn dependency(&self, backend: Option<Backend>) -> Dependency {
        let config = Arc::clone(&self.stores.config.snapshot);
        Dependency { store: self.config.name.clone(), timeout: self.config.timeout, config, backend }
    }
}

impl Lookup {
    /// Takes what the cache has, and gives whether every key is now answered.
    fn take_fresh(&mut self, cache: &AnswerCache) -> bool {
        self.entries.extend(cache.take_fresh(&self.login, &mut self.missing));
        self.missing.is_empty()
    }

    /// Answers all the missing keys from `offline`, or none. Gives whether it did.
    fn take_offline(&mut self, store: &Store, cache: &AnswerCache, cause: &str) -> bool {
        let answer = store.is_cached.then(|| cache.offline(&self.login, &self.missing, store.optional_key.as_deref()));
        let Some((entries, age)) = answer.flatten() else { return false };
        if !entries.is_empty() {
            let (name, age) = (&store.config.name, humantime::format_duration(Duration::from_secs(age.as_secs())));
            console::tell(format_args!(
                "credbay: the store `{name}` is offline, so its answer of {age} ago is used: {cause}"
            ));
        }
        self.entries.extend(entries);
        self.offline.extend(self.missing.drain(..));
        true
    }

    /// For the audit log. The entries must be sorted.
    fn outcome(&self, key: &str) -> &'static str {
        match self.entries.binary_search_by(|entry| entry.key.as_str().cmp(key)) {
            Err(_) => "absent",
            Ok(_) if self.offline.contains(key) => "offline",
            Ok(_) => "found",
        }
    }
}

/// What a lookup waits for: the backend as one login reaches it, or else the sources and the key ring.
#[derive(Clone)]
struct Dependency {
    store: String,
    timeout: Duration,
    config: Arc<Snapshot>,
    backend: Option<Backend>,
}

impl Subject for Dependency {
    fn store(&self) -> &str {
        &self.store
    }

    fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Any change to the config may have cured the failure.
    fn identity(&self) -> String {
        let login = self.backend.as_ref().map(|backend| backend.plugin.login_identity(&backend.scope));
        format!("{} {} {}", self.store, self.config.fingerprint(), login.unwrap_or_default())
    }

    fn probe(&self) -> Option<impl Fn() -> Result<()> + Send + 'static> {
        let backend = Backend { time_limit: None, ..self.backend.clone()? };
        Some(move || backend.call(Plugin::check).map(drop))
    }
}

fn distinct(keys: &[String]) -> Result<Vec<String>> {
    let too_many = || format!("a lookup has more keys than the limit of {}", limits::KEYS_IN_LOOKUP);
    ensure!(keys.len() <= limits::KEYS_IN_LOOKUP, ErrorKind::Invalid.because(too_many()));
    keys.iter().try_for_each(|key| check_key(key))?;
    Ok(keys.iter().collect::<BTreeSet<_>>().into_iter().cloned().collect())
}

pub(super) fn check_key(key: &str) -> Result<()> {
    let too_long = || format!("a key is longer than the limit of {} bytes", limits::KEY);
    ensure!(key.len() <= limits::KEY, ErrorKind::Invalid.because(too_long()));
    Ok(())
}

pub(super) fn check_value(value: &Secret) -> Result<()> {
    let too_large = || format!("the value is larger than the limit of {}", limits::size(limits::VALUE));
    ensure!(value.expose().len() <= limits::VALUE, ErrorKind::Invalid.because(too_large()));
    Ok(())
}

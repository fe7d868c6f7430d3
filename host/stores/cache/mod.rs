//! `cache` and `offline`: a backend's answers, kept encrypted on disk.
//!
//! There is a record for each key, with an answer for each login. An answer is valid only during the generation in
//! which it was asked for (see `Generations`). Answers are kept as the plugin gave them, so the values of a store with
//! `seal` still need the key ring. If the cache is damaged or can't be written, lookups still work, but more slowly.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::config::StoreConfig;
use crate::errors::ErrorKind;
use crate::platform::access::can_write;
use crate::platform::files::{self, Lock};
use crate::sandbox::Entry;
use crate::secrets::Secret;
use crate::state::table::{ANSWERS, COMMAND_OUTPUT, OUTAGES};
use crate::state::{Generations, Listing, Records, State};
use crate::terminal::trace;

const MAX_LOGINS: usize = 16;
/// A client needs a moment to use a token, so a token that is about to expire is not served.
const EXPIRY_MARGIN: Duration = Duration::from_secs(30);

#[derive(Default, Serialize, Deserialize)]
struct KeptAnswers {
    by_login: BTreeMap<String, Answer>,
}

#[derive(Serialize, Deserialize)]
struct Answer {
    asked: Asked,
    /// `None` if the key was absent.
    value: Option<String>,
    expires_at: Option<SystemTime>,
}

/// When the backend was asked.
#[derive(Clone, Serialize, Deserialize)]
pub struct Asked {
    generation: String,
    at: SystemTime,
}

impl Answer {
    fn is_good_for(&self, max_age: Duration) -> bool {
        self.asked.at.elapsed().is_ok_and(|age| age < max_age)
            && self.expires_at.is_none_or(|end| end > SystemTime::now() + EXPIRY_MARGIN)
    }

    fn into_entry(self, key: &str) -> Option<Entry> {
        Some(Entry { key: key.to_owned(), value: Secret::new(self.value?), expires_at: self.expires_at })
    }
}

/// What may alter a store's answers.
#[derive(Clone, Copy)]
pub enum Change<'a> {
    Set(&'a str),
    Delete(&'a str),
    Action,
}

/// One store's cached answers. In each method, `login` is a hash of everything besides the key that an answer depends
/// on.
pub struct AnswerCache<'a> {
    store: &'a StoreConfig,
    records: Records<KeptAnswers>,
    generations: Generations,
}

impl<'a> AnswerCache<'a> {
    pub fn new(state: &State, store: &'a StoreConfig) -> Self {
        Self { store, records: state.records(ANSWERS, &store.name), generations: Generations::of(state, &store.name) }
    }

    pub fn is_on(&self) -> bool {
        self.store.cache.or(self.store.offline).is_some()
    }

    /// Removes from `missing` each key whose answer is younger than `cache`, and gives the entries that were not
    /// absent.
    pub fn take_fresh(&self, login: &str, missing: &mut Vec<String>) -> Vec<Entry> {
        let (Some(max_age), Some(generations)) = (self.store.cache, self.usable_generations()) else {
            return Vec::new();
        };
        let mut entries = Vec::new();
        missing.retain(|key| {
            let answer = self.answer(login, key, max_age, &generations.live);
            let Some(answer) = answer.filter(|it| !generations.may_have_changed_since(it.asked.at)) else {
                return true;
            };
            trace!("{key:?} in `{}` is cached", self.store.name);
            entries.extend(answer.into_entry(key));
            false
        });
        entries
    }

    /// If several processes miss the same keys at once, the process that holds this lock asks the backend, and the
    /// others wait.
    pub fn wait_for_same_lookup(&self, login: &str, keys: &[String], deadline: Instant) -> Option<Lock> {
        self.records.lock(&format!("{login} {}", keys.join(" ")), deadline).ok()?
    }

    /// The entries for `offline` to serve, and the age of the oldest. Every key except `optional` must have a cached
    /// value. An absence would pass the question on to the next store or source, which an error must never do.
    pub fn offline(&self, login: &str, keys: &[String], optional: Option<&str>) -> Option<(Vec<Entry>, Duration)> {
        let (max_age, generations) = (self.store.offline?, self.usable_generations()?);
        let (mut entries, mut oldest) = (Vec::new(), Duration::ZERO);
        for key in keys {
            let answer = self.answer(login, key, max_age, &generations.live)?;
            if answer.value.is_some() || optional != Some(key) {
                oldest = oldest.max(answer.asked.at.elapsed().unwrap_or_default());
                entries.push(answer.into_entry(key)?);
            }
        }
        Some((entries, oldest))
    }

    /// Call this before asking the backend. Gives `None` if the answer can't be kept.
    pub fn begin_asking(&self) -> Option<Asked> {
        self.is_on().then(|| Some(Asked { generation: self.generations.current().ok()?, at: SystemTime::now() }))?
    }

    /// Records what the backend said about these keys. Even where the answer is not to be kept, `offline` must stop
    /// serving what the backend no longer has, or no longer gives to this login.
    pub fn learn(&self, login: &str, keys: &[String], answer: &Result<Vec<Entry>>, asked: Option<Asked>) {
        let is_outdated = |key: &&String| match answer {
            Ok(entries) => entries.iter().all(|entry| entry.key != **key),
            Err(error) => ErrorKind::of(error) == ErrorKind::Denied,
        };
        if let (Ok(entries), Some(asked)) = (answer, asked) {
            self.keep(login, keys, entries, &asked);
        } else if self.is_on() {
            let outdated = keys.iter().filter(is_outdated).filter(|key| self.read(key).contains_key(login));
            self.update(&outdated.cloned().collect::<Vec<_>>(), |_, answers| _ = answers.remove(login));
        }
    }

    /// A slow answer never replaces an answer that was asked for later.
    fn keep(&self, login: &str, keys: &[String], entries: &[Entry], asked: &Asked) {
        let entries: HashMap<_, _> = entries.iter().map(|entry| (entry.key.as_str(), entry)).collect();
        self.update(keys, |key, answers| {
            let is_later = |old: &Answer| (asked.at..SystemTime::now()).contains(&old.asked.at);
            if !answers.get(login).is_some_and(is_later) {
                let value = entries.get(key).map(|entry| entry.value.expose().to_owned());
                let expires_at = entries.get(key).and_then(|entry| entry.expires_at);
                answers.insert(login.to_owned(), Answer { asked: asked.clone(), value, expires_at });
            }
        });
    }

    /// Drops every login's answer for a key.
    pub fn drop_key(&self, key: &str) {
        if self.records.path.exists() {
            let _ = self.records.remove(self.identity(key));
        }
    }

    /// Runs `work`. Once it has succeeded, none of the store's earlier answers is served. While it runs, and after a
    /// write that failed or was killed, `cache` serves nothing, but `offline` still serves the other keys' values.
    pub fn changing<T>(&self, change: Change, work: impl FnOnce() -> Result<T>) -> Result<T> {
        // Another config may cache a store of this name.
        let is_cached = self.is_on() || self.generations.path.exists();
        let notice = is_cached.then(|| self.generations.announce(SystemTime::now() + 2 * self.store.timeout));
        match (change, &notice) {
            (Change::Set(key) | Change::Delete(key), _) => self.drop_key(key),
            // No notice could be left, so the generation is ended first. Failing only after the action would lose its
            // output.
            (Change::Action, Some(Err(_))) => self.generations.end()?,
            (Change::Action, _) => {}
        }
        let result = work();
        let is_settled = match (&result, change) {
            (Ok(_), _) => self.end_generation(change)?,
            (Err(_), change) => matches!(change, Change::Action),
        };
        notice.into_iter().flatten().filter(|_| is_settled).for_each(|notice| _ = std::fs::remove_file(notice));
        result
    }

    /// Gives whether the generation was ended. Failing to end it is an error if an outdated answer is left: an
    /// unwritable cache is not used, but its answers are served again once it becomes writable.
    fn end_generation(&self, change: Change) -> Result<bool> {
        let is_left = || match change {
            Change::Set(key) => self.read(key).values().any(|answer| answer.is_good_for(self.kept_for())),
            Change::Delete(_) => {
                files::by_time(&self.records.path).last().is_some_and(|(end, _)| *end > SystemTime::now())
            }
            Change::Action => false,
        };
        match self.generations.end() {
            Err(error) if is_left() => Err(error).context(
                "the backend has the change, but the old answer can't be dropped, and may be served again; run \
                 `credbay cache clear` where the state folder is writable",
            ),
            ended => Ok(ended.is_ok()),
        }
    }

    /// Gives `None` if the folder can't be written, because a change could not have ended the generations in it.
    fn usable_generations(&self) -> Option<Listing> {
        can_write(&self.generations.path).then(|| self.generations.list().ok())?
    }

    fn update(&self, keys: &[String], change: impl Fn(&str, &mut BTreeMap<String, Answer>)) {
        let Some(lock) = keys.first().map(|_| self.records.lock_all(Instant::now() + self.store.timeout)) else {
            return;
        };
        let live = self.generations.list().unwrap_or_default().live;
        for key in keys {
            let mut by_login = self.read(key);
            change(key, &mut by_login);
            by_login.retain(|_, answer| live.contains(&answer.asked.generation) && answer.is_good_for(self.kept_for()));
            while by_login.len() > MAX_LOGINS {
                let oldest = by_login.values().map(|answer| answer.asked.at).min();
                by_login.retain(|_, answer| Some(answer.asked.at) != oldest);
            }
            let (identity, expires) = (self.identity(key), SystemTime::now().checked_add(self.kept_for()));
            if by_login.is_empty()
                || lock.is_err()
                || self.records.write(&identity, &KeptAnswers { by_login }, expires).is_err()
            {
                // The record that is there may be outdated now.
                let _ = self.records.remove(&identity);
            }
        }
    }

    fn answer(&self, login: &str, key: &str, max_age: Duration, live: &[String]) -> Option<Answer> {
        self.read(key)
            .remove(login)
            .filter(|answer| live.contains(&answer.asked.generation) && answer.is_good_for(max_age))
    }

    fn read(&self, key: &str) -> BTreeMap<String, Answer> {
        self.records.read(self.identity(key)).ok().flatten().unwrap_or_default().by_login
    }

    fn kept_for(&self) -> Duration {
        self.store.cache.max(self.store.offline).unwrap_or_default()
    }

    fn identity(&self, key: &str) -> String {
        format!("answer {} {key}", self.store.name)
    }
}

/// Drops a store's answers, cached command output and remembered outages. With no `store`, it does so for every store,
/// even those that the config no longer has.
pub fn clear(state: &State, store: Option<&str>) -> Result<()> {
    match store {
        Some(store) => Generations::of(state, store).end()?,
        None => Generations::of_all_stores(state).try_for_each(|generations| generations.end())?,
    }
    let mut rows = [ANSWERS, COMMAND_OUTPUT, OUTAGES].into_iter();
    rows.try_for_each(|row| state.records::<()>(row, store.unwrap_or_default()).clear())
}

#[cfg(test)]
mod tests;

//! `cache` and `offline`: a backend's answers, kept sealed on disk.
//!
//! There is a file for each key, with an answer for each login. Answers are kept as the plugin gave them,
//! so a sealed store's values still need the key ring. A damaged or unwritable cache costs a lookup only time.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::settings::command_cache;
use super::{Store, Stores};
use crate::console;
use crate::error::{ErrorKind, is_outage};
use crate::platform::files::Lock;
use crate::sandbox::Entry;
use crate::sealed_files::SealedFiles;
use crate::secret::Secret;
use crate::trace::trace;

const FOLDER: &str = "answers";
const VERSION: u32 = 1;
const MAX_KEYS: usize = 10_000;
const MAX_LOGINS: usize = 16;
/// A client needs a moment to use a token, so one that is about to expire is not served.
const EXPIRY_MARGIN: Duration = Duration::from_secs(30);

#[derive(Default, Serialize, Deserialize)]
struct Record {
    version: u32,
    /// An answer that was asked for before this time may be outdated, and is not kept.
    dropped_at: Option<SystemTime>,
    /// When each write that has begun and not ended must be over. A killed writer leaves its time here.
    #[serde(default)]
    write_deadlines: Vec<SystemTime>,
    /// By login.
    answers: BTreeMap<String, Answer>,
}

#[derive(Serialize, Deserialize)]
struct Answer {
    asked_at: SystemTime,
    /// `None` if the key was absent.
    value: Option<String>,
    expires_at: Option<SystemTime>,
}

impl Answer {
    fn is_good_for(&self, max_age: Duration) -> bool {
        self.asked_at.elapsed().is_ok_and(|age| age < max_age)
            && self.expires_at.is_none_or(|end| end > SystemTime::now() + EXPIRY_MARGIN)
    }

    fn into_entry(self, key: &str) -> Option<Entry> {
        Some(Entry { key: key.to_owned(), value: Secret::new(self.value?), expires_at: self.expires_at })
    }
}

impl Stores {
    /// Drops all that is cached, for stores that the config no longer has too.
    pub fn clear_caches(&self) -> Result<()> {
        for folder in [FOLDER, command_cache::FOLDER] {
            SealedFiles::disposable(&self.config.paths.state, folder).clear()?;
        }
        self.all().try_for_each(|store| store.clear_cache())
    }
}

impl Store<'_> {
    /// Answers what it can from the cache, and has `fetch` ask the backend about the other keys.
    pub(super) fn through_cache(
        &self,
        keys: &[String],
        fetch: impl FnOnce(&[String]) -> Result<Vec<Entry>>,
    ) -> Result<Vec<Entry>> {
        if self.kept_for().is_none() {
            return fetch(keys);
        }
        let login = self.login_identity()?;
        let fetch = |keys: &[String]| {
            fetch(keys).inspect_err(|error| {
                if ErrorKind::of(error) == ErrorKind::Denied {
                    self.drop_for_login(&login, keys.iter());
                }
            })
        };
        if !self.options.is_cached {
            // Nothing is kept, but `offline` must not go on serving what the backend no longer has.
            let entries = fetch(keys)?;
            self.drop_for_login(&login, keys.iter().filter(|key| entries.iter().all(|entry| entry.key != **key)));
            return Ok(entries);
        }
        let (mut entries, mut missing) = (Vec::new(), keys.to_vec());
        self.take_fresh(&login, &mut missing, &mut entries);
        let lock =
            (!missing.is_empty() && self.config.cache.is_some()).then(|| self.wait_for_same_lookup(&login, &missing));
        if lock.is_some() {
            self.take_fresh(&login, &mut missing, &mut entries);
        }
        if !missing.is_empty() {
            entries.extend(self.fetch_or_offline(&login, &missing, fetch)?);
        }
        Ok(entries)
    }

    /// Drops the cached answers for a key, those of every login.
    pub fn drop_cached(&self, key: &str) {
        self.drop_answers(key, |_| {});
    }

    /// Runs `change`, during which no answer for the key is kept. The process may be killed right after the
    /// backend has taken the change, and an answer that another process got just before must not outlive that.
    pub(super) fn invalidating(&self, key: &str, change: impl FnOnce() -> Result<()>) -> Result<()> {
        // A first compile and the sources have no part in the deadline.
        self.scope()?;
        let deadline = SystemTime::now() + 2 * self.config.timeout;
        self.drop_answers(key, |deadlines| deadlines.push(deadline));
        let (result, changed_at) = (change(), SystemTime::now());
        self.drop_answers(key, |deadlines| deadlines.retain(|other| *other != deadline));
        result.and_then(|()| self.ensure_dropped(key, changed_at))
    }

    fn drop_answers(&self, key: &str, change_deadlines: impl Fn(&mut Vec<SystemTime>)) {
        // A file may be left from a config that had `cache`, and that the user may go back to.
        if self.kept_for().is_some() || self.cache_files().directory.exists() {
            self.change_records(&[key.to_owned()], |_, record| {
                let now = SystemTime::now();
                record.answers.clear();
                record.dropped_at = Some(now);
                record.write_deadlines.retain(|deadline| *deadline > now);
                change_deadlines(&mut record.write_deadlines);
            });
        }
    }

    /// An unwritable cache is not used, but an answer that is left in it is served once it is writable again.
    fn ensure_dropped(&self, key: &str, changed_at: SystemTime) -> Result<()> {
        let Some(kept_for) = self.kept_for() else { return Ok(()) };
        let is_stale = |answer: &Answer| answer.asked_at < changed_at && answer.is_good_for(kept_for);
        ensure!(
            !self.record(key).is_some_and(|record| record.answers.values().any(is_stale)),
            "the backend has the change, but the old answer can't be dropped from {}, and may be served again; \
             run `credbay cache clear` where that is writable",
            self.cache_files().directory.display()
        );
        Ok(())
    }

    /// Drops all cached answers and command output, and the memory of an outage.
    pub fn clear_cache(&self) -> Result<()> {
        let cleared = self.clear_answers().and(self.clear_command_cache());
        self.named(cleared.and(self.forget_outage()))
    }

    pub(super) fn clear_answers(&self) -> Result<()> {
        self.cache_files().clear()
    }

    /// Moves the keys whose answers are younger than `cache` out of `missing`.
    fn take_fresh(&self, login: &str, missing: &mut Vec<String>, entries: &mut Vec<Entry>) {
        let Some(max_age) = self.config.cache.filter(|_| self.can_write_cache()) else { return };
        missing.retain(|key| {
            let Some(answer) = self.cached(login, key, max_age) else { return true };
            trace!("{key:?} in `{}` is cached", self.config.name);
            entries.extend(answer.into_entry(key));
            false
        });
    }

    /// Of several processes that miss the same keys at once, only the first asks the backend.
    fn wait_for_same_lookup(&self, login: &str, keys: &[String]) -> Option<Lock> {
        let lookups = SealedFiles::disposable(&self.stores.config.paths.state, "lookups");
        lookups.lock(&format!("{login}{keys:?}"), self.deadline()).ok()
    }

    /// Drops one login's answers for these keys.
    fn drop_for_login<'k>(&self, login: &str, keys: impl Iterator<Item = &'k String>) {
        let is_kept = |key: &&String| self.record(key).is_some_and(|record| record.answers.contains_key(login));
        let kept: Vec<_> = keys.filter(is_kept).cloned().collect();
        if !kept.is_empty() {
            self.change_records(&kept, |_, record| drop(record.answers.remove(login)));
        }
    }

    fn fetch_or_offline(
        &self,
        login: &str,
        keys: &[String],
        fetch: impl FnOnce(&[String]) -> Result<Vec<Entry>>,
    ) -> Result<Vec<Entry>> {
        if self.config.offline.is_some()
            && let Some(entries) = self.recent_outage()?.and_then(|cause| self.answer_offline(login, keys, &cause))
        {
            return Ok(entries);
        }
        let asked_at = SystemTime::now();
        match fetch(keys) {
            Ok(entries) => {
                self.keep(login, keys, &entries, asked_at);
                Ok(entries)
            }
            Err(error) if is_outage(&error) => self.answer_offline(login, keys, &format!("{error:#}")).ok_or(error),
            Err(error) => Err(error),
        }
    }

    /// Gives `None` unless there is an answer for every key.
    fn answer_offline(&self, login: &str, keys: &[String], cause: &str) -> Option<Vec<Entry>> {
        let max_age = self.config.offline.filter(|_| self.can_write_cache())?;
        // An absence would pass the question on to the next store or source, which an error must never do.
        let may_be_absent = |key: &String| self.optional_key.as_ref() == Some(key);
        let answer = |key: &String| {
            self.cached(login, key, max_age).filter(|answer| answer.value.is_some() || may_be_absent(key))
        };
        let answers: Vec<Answer> = keys.iter().map(answer).collect::<Option<_>>()?;
        if let Some(oldest) = answers.iter().filter(|answer| answer.value.is_some()).map(|answer| answer.asked_at).min()
        {
            let age = humantime::format_duration(Duration::from_secs(oldest.elapsed().unwrap_or_default().as_secs()));
            let name = &self.config.name;
            console::tell(format_args!(
                "credbay: the store `{name}` is offline, so its answer of {age} ago is used: {cause}"
            ));
        }
        self.answered_offline.set(true);
        Some(answers.into_iter().zip(keys).filter_map(|(answer, key)| answer.into_entry(key)).collect())
    }

    fn keep(&self, login: &str, keys: &[String], entries: &[Entry], asked_at: SystemTime) {
        self.change_records(keys, |key, record| {
            let entry = entries.iter().find(|entry| entry.key == key);
            let value = entry.map(|entry| entry.value.expose().to_owned());
            let is_newer = record
                .answers
                .get(login)
                .is_none_or(|old| old.asked_at <= asked_at || old.asked_at > SystemTime::now());
            if is_newer && record.dropped_at.iter().chain(&record.write_deadlines).all(|time| *time < asked_at) {
                let answer = Answer { asked_at, value, expires_at: entry.and_then(|entry| entry.expires_at) };
                record.answers.insert(login.to_owned(), answer);
            }
        });
        self.cache_files().prune(MAX_KEYS);
    }

    fn change_records(&self, keys: &[String], change: impl Fn(&str, &mut Record)) {
        let (files, kept_for) = (self.cache_files(), self.kept_for().unwrap_or_default());
        let lock = files.lock("", std::time::Instant::now() + self.config.timeout);
        for key in keys {
            let mut record = self.record(key).unwrap_or(Record { version: VERSION, ..Record::default() });
            change(key, &mut record);
            record.answers.retain(|_, answer| answer.is_good_for(kept_for));
            while record.answers.len() > MAX_LOGINS {
                let oldest = record.answers.values().map(|answer| answer.asked_at).min();
                record.answers.retain(|_, answer| Some(answer.asked_at) != oldest);
            }
            let identity = self.cache_identity(key);
            if lock.is_err() || files.write(&identity, &record, SystemTime::now().checked_add(kept_for)).is_err() {
                // The file that is there may be outdated now.
                let _ = files.remove(&identity);
            }
        }
    }

    fn cached(&self, login: &str, key: &str, max_age: Duration) -> Option<Answer> {
        self.record(key)?.answers.remove(login).filter(|answer| answer.is_good_for(max_age))
    }

    fn record(&self, key: &str) -> Option<Record> {
        self.cache_files().read::<Record>(&self.cache_identity(key)).ok()?.filter(|record| record.version == VERSION)
    }

    /// A write couldn't have dropped an answer from a cache that can't be changed, so that one isn't used.
    fn can_write_cache(&self) -> bool {
        crate::platform::access::can_write(&self.cache_files().directory)
    }

    fn kept_for(&self) -> Option<Duration> {
        self.config.cache.max(self.config.offline)
    }

    fn cache_identity(&self, key: &str) -> String {
        format!("answer {} {key}", self.config.name)
    }

    fn cache_files(&self) -> SealedFiles {
        SealedFiles::disposable(&self.stores.config.paths.state, Path::new(FOLDER).join(&self.config.name))
    }
}

//! Reading, writing and listing a store's entries, through the audit log, the cache and sealing.

use std::collections::BTreeSet;

use anyhow::{Result, bail};

use super::negative_cache::Subject;
use super::{Store, directories};
use crate::error::ErrorKind;
use crate::limits;
use crate::sandbox::Entry;
use crate::secret::Secret;

/// A listing with more pages or keys than this is assumed never to end.
const MAX_PAGES: usize = 10_000;
const MAX_LISTED: usize = 1_000_000;

impl Store<'_> {
    pub fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.get_many(&[key.to_owned()])?.pop())
    }

    /// Gives those that are there, each once, in any order.
    pub fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        let keys = self.named(distinct(keys))?;
        let read = || {
            if self.config.is_known_to_be_empty(self.stores.config.paths.env) {
                return Ok(Vec::new());
            }
            let entries = self.within_lookup_deadline(|| {
                self.failing_fast(Subject::Config, || self.scope())?;
                let entries =
                    self.through_cache(&keys, |keys| self.failing_fast(Subject::Backend, || self.fetch(keys)))?;
                self.failing_fast(Subject::Config, || self.unsealed(entries))
            })?;
            entries.iter().try_for_each(|entry| ensure_size(&entry.value))?;
            self.withhold_state_keys(&entries)?;
            Ok(entries)
        };
        self.audited_lookup("get", &keys, |entry: &Entry| &entry.key, read)
    }

    /// Creates no credential, and needs no key ring.
    pub fn exists(&self, key: &str) -> Result<bool> {
        let keys = self.named(distinct(&[key.to_owned()]))?;
        let found = self.audited_lookup(
            "exists",
            &keys,
            |key: &String| key,
            || self.call(|plugin, scope| plugin.exists(scope, &keys)),
        )?;
        Ok(!found.is_empty())
    }

    pub fn set(&self, key: &str, value: &Secret) -> Result<()> {
        self.named(check_key(key))?;
        self.audited("set", Some(key), || {
            self.ensure_writable()?;
            ensure_size(value)?;
            let (value, _lock) = self.sealed(key, value)?;
            self.invalidating(key, || self.call_to_write(|plugin, scope| plugin.set(scope, key, &value)))?;
            self.mark_directories_as_used(self.scope()?);
            Ok(())
        })
    }

    pub fn delete(&self, key: &str) -> Result<()> {
        self.named(check_key(key))?;
        self.audited("delete", Some(key), || {
            self.ensure_writable()?;
            directories::ensure_home(self.scope()?)?;
            let _lock = self.config.seal.then(|| self.stores.keys().writers_lock(self.deadline())).transpose()?;
            self.invalidating(key, || self.call(|plugin, scope| plugin.delete(scope, key)))
        })
    }

    /// All keys, sorted.
    pub fn list(&self) -> Result<Vec<String>> {
        self.audited("list", None, || self.all_keys())
    }

    pub(super) fn all_keys(&self) -> Result<Vec<String>> {
        let (mut keys, mut cursor) = (BTreeSet::new(), None);
        for _ in 0..MAX_PAGES {
            let (page, next) = self.call(|plugin, scope| plugin.list_keys(scope, cursor.as_deref()))?;
            keys.extend(page);
            match next {
                None => return Ok(keys.into_iter().collect()),
                next if next == cursor || keys.len() > MAX_LISTED => break,
                next => cursor = next,
            }
        }
        bail!("the plugin's list of keys doesn't end")
    }

    fn fetch(&self, keys: &[String]) -> Result<Vec<Entry>> {
        let scope = self.scope()?;
        let entries =
            self.call(|plugin, scope| plugin.get(scope, keys).map_err(|error| directories::with_folder(error, scope)))?;
        if !entries.is_empty() {
            self.mark_directories_as_used(scope);
        }
        Ok(entries)
    }
}

fn check_key(key: &str) -> Result<()> {
    if key.len() > limits::KEY {
        return Err(ErrorKind::Invalid.because(format!("a key is longer than the limit of {} bytes", limits::KEY)));
    }
    Ok(())
}

fn distinct(keys: &[String]) -> Result<Vec<String>> {
    if keys.len() > limits::KEYS_IN_LOOKUP {
        return Err(
            ErrorKind::Invalid.because(format!("a lookup has more keys than the limit of {}", limits::KEYS_IN_LOOKUP))
        );
    }
    keys.iter().try_for_each(|key| check_key(key))?;
    Ok(keys.iter().collect::<BTreeSet<_>>().into_iter().cloned().collect())
}

fn ensure_size(value: &Secret) -> Result<()> {
    if value.expose().len() > limits::VALUE {
        return Err(ErrorKind::Invalid
            .because(format!("the value is larger than the limit of {}", limits::size(limits::VALUE))));
    }
    Ok(())
}

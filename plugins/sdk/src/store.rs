//! The trait that every plugin implements.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::{Description, Error, Problem, Result, Settings, wit};

/// A map from keys to text. Only [`describe`](Self::describe), [`new`](Self::new) and
/// [`get`](Self::get) are needed for a read-only one.
///
/// A key is any text of up to 1,024 bytes, and keys that differ in any byte are different keys. A
/// value is any text of up to 1.5 MiB. Answer [`Error::invalid`] to one that you can't keep faithfully.
pub trait Store: Sized {
    /// Says what this plugin is. It runs with no grants, and gives the same answer every time.
    fn describe() -> Description;

    /// Reads the settings, at the start of every call. It must reach for nothing else, because it
    /// also runs with no grants, to validate them.
    fn new(settings: &Settings) -> Result<Self, Vec<Problem>>;

    /// Which of `set`, `delete` and `list` work with these settings. By default, none.
    fn abilities(&self) -> Abilities {
        Abilities::default()
    }

    /// Finds out whether the backend is usable, and returns any warnings. It changes nothing. By
    /// default it asks whether a made-up key exists.
    fn check(&self) -> Result<Vec<String>> {
        self.exists(&["credbay-check.invalid".to_owned()])?;
        Ok(Vec::new())
    }

    /// Reads one key. `None` means definitely absent: when in doubt, fail.
    fn get(&self, key: &str) -> Result<Option<Entry>>;

    /// Reads many keys and leaves out the absent ones. By default, one after the other.
    fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        keys.iter().filter_map(|key| self.get(key).transpose()).collect()
    }

    /// Returns those of `keys` that `get` would find. By default it reads them, so a backend where
    /// reading creates a credential must do this another way.
    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        let found = self.get_many(keys)?;
        Ok(found.into_iter().map(|entry| entry.0.key).collect())
    }

    /// Replaces the key's whole value, durably, or changes nothing.
    fn set(&self, _key: &str, _value: &str) -> Result<()> {
        Err(Error::unsupported("this plugin can't store secrets"))
    }

    /// Makes the key's value irretrievable. Deleting a key that is absent succeeds.
    fn delete(&self, _key: &str) -> Result<()> {
        Err(Error::unsupported("this plugin can't delete secrets"))
    }

    /// Gives the first page of keys, or the one that an earlier page's [`Page::next`] names.
    fn list(&self, _cursor: Option<&str>) -> Result<Page> {
        Err(Error::unsupported("this plugin can't list its keys"))
    }
}

/// What a store can do besides reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Abilities {
    /// Whether [`Store::set`] works.
    pub set: bool,
    /// Whether [`Store::delete`] works.
    pub delete: bool,
    /// Whether [`Store::list`] works.
    pub list: bool,
}

impl Abilities {
    /// Setting, deleting and listing.
    pub const ALL: Self = Self { set: true, delete: true, list: true };
}

/// A key that was found, with its value.
#[derive(Clone)]
pub struct Entry(pub(crate) wit::store::Entry);

impl Entry {
    /// The key must be exactly as it was asked for.
    pub fn new(key: impl Into<String>, value: impl Into<String>) -> Self {
        Self(wit::store::Entry { key: key.into(), value: value.into(), expires_at: None })
    }

    /// Says when the value stops working. The host refuses a value whose time has passed.
    #[must_use]
    pub fn expires_at(mut self, time: SystemTime) -> Self {
        let since_1970 = time.duration_since(UNIX_EPOCH).unwrap_or_default();
        self.0.expires_at = Some(since_1970.as_secs());
        self
    }

    /// The key.
    pub fn key(&self) -> &str {
        &self.0.key
    }

    /// The secret itself.
    pub fn value(&self) -> &str {
        &self.0.value
    }
}

/// Shows the key only.
impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Entry").field(&self.0.key).finish()
    }
}

/// Some of a store's keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Page {
    /// In any order, and at most [`Page::MAX_KEYS`].
    pub keys: Vec<String>,
    /// The cursor that gives the next page, or nothing on the last.
    pub next: Option<String>,
}

impl Page {
    /// The most keys that the host takes in one page.
    pub const MAX_KEYS: usize = 10_000;

    /// The page at `cursor`, for a backend that gives all its keys at once.
    pub fn of(mut keys: Vec<String>, cursor: Option<&str>) -> Self {
        keys.retain(|key| cursor.is_none_or(|last| key.as_str() > last));
        keys.sort_unstable();
        keys.dedup();
        let more = keys.len() > Self::MAX_KEYS;
        keys.truncate(Self::MAX_KEYS);
        let next = keys.last().filter(|_| more).cloned();
        Self { keys, next }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_give_every_key_once() {
        let all: Vec<_> = (0..=Page::MAX_KEYS).map(|n| format!("{n:05}")).collect();
        let first = Page::of(all.iter().rev().cloned().collect(), None);
        let second = Page::of(all.clone(), first.next.as_deref());
        assert_eq!((first.keys.len(), &second.next), (Page::MAX_KEYS, &None));
        assert_eq!([first.keys, second.keys].concat(), all);
    }

    #[test]
    fn debug_shows_no_value() {
        assert_eq!(format!("{:?}", Entry::new("k", "hunter2")), r#"Entry("k")"#);
    }
}

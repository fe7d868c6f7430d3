//! The file plugin's storage with one flaw, picked by the setting `flaw`. Without it, it is sound.
//! It needs `data = true`. The conformance suite must fail every flaw.

// Only the plain layout uses the rest.
#[allow(dead_code)]
#[path = "../../file/src/folder.rs"]
mod folder;
#[path = "../../file/src/format.rs"]
mod format;
// Only the file plugin's `check` uses `warnings`.
#[allow(dead_code)]
#[path = "../../file/src/hashed.rs"]
mod hashed;

use std::time::{Duration, UNIX_EPOCH};

use credbay_sdk::{Abilities, Access, Description, Entry, Error, Kind, Page, Parameter, Problem};
use credbay_sdk::{Result, Settings, Store, clock};

use folder::Folder;

const FLAWS: &[&str] = &[
    "absent-is-an-error",
    "batch-drops-keys",
    "claims-to-list",
    "delete-does-nothing",
    "denies-that-it-sets",
    "drops-expired-logins",
    "exists-says-yes",
    "expiry-in-milliseconds",
    // Its backend can't read values that are not ASCII, and it reports those as absent.
    "failure-is-absent",
    "folds-case",
    "keeps-the-first-value",
    "list-is-empty",
    "loses-parallel-writes",
    "mangles-unicode",
    "merges",
    "refuses-colons",
    "repeated-delete-fails",
    "trims",
    "truncates",
    // Not a flaw: it answers `invalid` to keys and values that it can't keep.
    "refuses-honestly",
];

struct Wrong {
    flaw: String,
    folder: Option<Folder>,
}

impl Wrong {
    fn has(&self, flaw: &str) -> bool {
        self.flaw == flaw
    }

    fn name(&self, key: &str) -> String {
        if self.has("folds-case") { key.to_lowercase() } else { key.to_owned() }
    }

    fn read(&self, key: &str) -> Result<Option<String>> {
        let folder = self.folder.as_ref();
        folder.map_or(Ok(None), |folder| hashed::read(folder, &self.name(key)))
    }

    /// Acts like a backend with one document that is read, changed and written back without a lock.
    fn rewrite_all(&self, key: &str, value: &str) -> Result<()> {
        let before = self.list(None)?.keys;
        clock::sleep(Duration::from_secs(1));
        hashed::write(self.folder()?, key, value)?;
        let mut newer = self.list(None)?.keys;
        newer.retain(|other| other != key && !before.contains(other));
        newer.iter().try_for_each(|other| self.delete(other))
    }

    fn folder(&self) -> Result<&Folder> {
        let folder = self.folder.as_ref();
        folder.ok_or_else(|| Error::unavailable("/data is not granted"))
    }
}

impl Store for Wrong {
    fn describe() -> Description {
        Description::new("wrong", "1.0.0", "A store with one flaw")
            .setting(Parameter::new("flaw", Kind::Text).help("Which flaw it has."))
            .access(Access::data())
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        match settings.text("flaw") {
            Some(flaw) if !FLAWS.contains(&flaw) => Err(Problem::new("flaw", "no such flaw"))?,
            flaw => Ok(Self { flaw: flaw.unwrap_or_default().to_owned(), folder: Folder::preopened("/data") }),
        }
    }

    fn abilities(&self) -> Abilities {
        Abilities { set: !self.has("denies-that-it-sets"), ..Abilities::ALL }
    }

    fn check(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        match self.read(key)? {
            None if self.has("absent-is-an-error") => Err(Error::other("not found")),
            Some(value) if self.has("failure-is-absent") && !value.is_ascii() => Ok(None),
            _ if self.has("refuses-colons") && key.contains(':') => Err(Error::invalid("that is not a host")),
            Some(value) if self.has("drops-expired-logins") && value.contains("password_expiry_utc") => Ok(None),
            Some(value) if self.has("expiry-in-milliseconds") => {
                let milliseconds = clock::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() * 1000;
                Ok(Some(Entry::new(key, value).expires_at(UNIX_EPOCH + Duration::from_secs(milliseconds))))
            }
            value => Ok(value.map(|value| Entry::new(key, value))),
        }
    }

    fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        let most = if self.has("batch-drops-keys") { 1 } else { keys.len() };
        let found = keys.iter().take(most).map(|key| self.get(key));
        found.filter_map(Result::transpose).collect()
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        let mut found = Vec::new();
        for key in keys {
            if self.has("exists-says-yes") || self.read(key)?.is_some() {
                found.push(key.clone());
            }
        }
        Ok(found)
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        if self.has("loses-parallel-writes") && key.contains("-writer-") {
            return self.rewrite_all(key, value);
        }
        let value = match (self.flaw.as_str(), self.read(key)?) {
            ("keeps-the-first-value", Some(old)) => old,
            ("merges", Some(old)) => merge(&old, value),
            ("mangles-unicode", _) => value.replace(|it: char| !it.is_ascii(), "?"),
            ("trims", _) => value.trim().to_owned(),
            ("truncates", _) => value.chars().take(4096).collect(),
            ("refuses-honestly", _) if !key.is_ascii() || key.len() > 200 || value.len() > 4096 => {
                return Err(Error::invalid("it can't keep this key or this value"));
            }
            _ => value.to_owned(),
        };
        hashed::write(self.folder()?, &self.name(key), &value)
    }

    fn delete(&self, key: &str) -> Result<()> {
        match self.flaw.as_str() {
            "delete-does-nothing" => Ok(()),
            "repeated-delete-fails" if self.read(key)?.is_none() => Err(Error::other("not found")),
            _ => hashed::remove(self.folder()?, &self.name(key)),
        }
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        match &self.folder {
            _ if self.has("claims-to-list") => Err(Error::unsupported("it can't list")),
            Some(folder) if !self.has("list-is-empty") => hashed::page(folder, cursor),
            _ => Ok(Page::default()),
        }
    }
}

/// Keeps the old object's properties beside the new one's.
fn merge(old: &str, new: &str) -> String {
    match (old.strip_suffix('}'), new.strip_prefix('{')) {
        (Some(old), Some(new)) => format!("{old},{new}"),
        _ => new.to_owned(),
    }
}

credbay_sdk::export!(Wrong);

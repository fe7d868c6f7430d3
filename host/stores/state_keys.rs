//! State keys, which encrypt OpenTofu's state, as a store holds them.
//!
//! `state-key/NAME/ID` holds one state key, and is written once. `state-key/NAME` holds the newest ID. A state key's
//! entry, version 1, is `credbay-state-key-v1:` and 32 bytes in unpadded base64url.

use anyhow::{Context, Result, ensure};

use super::Store;
use crate::config::is_name;
use crate::errors::ErrorKind;
use crate::sandbox::Entry;
use crate::secrets::{Key, Secret, cipher};

const FOLDER: &str = "state-key/";
const ANY_VERSION: &str = "credbay-state-key-v";
const VERSION_1: &str = "credbay-state-key-v1:";
const ID_BYTES: usize = 8;

/// Whether a store's key names a state key, or the pointer to the newest state key.
pub(super) fn is_state_key(key: &str) -> bool {
    key.starts_with(FOLDER)
}

/// Refuses to change or delete a state key, or its pointer, without `--force`.
pub fn guard_state_key(key: &str, force: bool) -> Result<()> {
    ensure!(
        force || !is_state_key(key),
        "it belongs to a state key, and OpenTofu's state can't be read without it; add --force if you mean it"
    );
    Ok(())
}

/// The name of the state key whose newest id a store keeps under `key`.
pub(super) fn state_key_of_pointer(key: &str) -> Option<&str> {
    key.strip_prefix(FOLDER).filter(|name| is_name(name))
}

/// The value is checked as well as the name, because a backend may know one entry by several names.
pub(super) fn holds_state_key(entry: &Entry) -> bool {
    is_state_key(&entry.key) || entry.value.expose().contains(ANY_VERSION)
}

/// All the state keys under one name in one store.
pub struct StateKeys<'a> {
    store: Store<'a>,
    name: String,
}

impl<'a> StateKeys<'a> {
    pub fn new(store: &Store<'a>, name: &str) -> Result<Self> {
        ensure!(is_name(name), "a state key's name is 1 to 64 letters, digits, `-` and `_`");
        // State must never be written with a state key that only the cache still has.
        Ok(Self { store: store.uncached(), name: name.to_owned() })
    }

    /// The id of the state key that new state is encrypted with.
    pub fn newest(&self) -> Result<Option<String>> {
        let Some(entry) = self.store.get(&self.pointer())? else { return Ok(None) };
        let id = entry.value.expose().trim();
        ensure!(
            cipher::is_hex(id, ID_BYTES),
            "`{}` doesn't hold a state key's id; `credbay state-key rotate` repairs it",
            entry.key
        );
        Ok(Some(id.to_owned()))
    }

    /// The ids of all state keys under this name, or `None` if the store or this login can't list them.
    pub fn ids(&self) -> Result<Option<Vec<String>>> {
        let keys = match self.store.abilities()?.can_list.then(|| self.store.list()) {
            None => return Ok(None),
            Some(Err(error)) if ErrorKind::of(&error) == ErrorKind::Denied => return Ok(None),
            Some(listed) => listed?,
        };
        let prefix = self.entry("");
        let ids = keys.iter().filter_map(|key| key.strip_prefix(&prefix)).filter(|id| cipher::is_hex(id, ID_BYTES));
        Ok(Some(ids.map(str::to_owned).collect()))
    }

    pub fn has_pointer(&self) -> Result<bool> {
        self.store.exists(&self.pointer())
    }

    /// Whether the name is in use. A state key without the pointer counts, since state may depend on it.
    pub fn exist(&self) -> Result<bool> {
        Ok(self.has_pointer()? || self.ids()?.is_some_and(|ids| !ids.is_empty()))
    }

    /// The error for a name that has no newest state key.
    pub fn missing(&self) -> anyhow::Error {
        let store = &self.store.config.name;
        anyhow::anyhow!(
            "the store `{store}` has no state key of that name; check the name and the store, and run \
             `credbay state-key new` only if no state has been encrypted under it yet"
        )
    }

    /// It is an error if there is no such state key.
    pub fn key(&self, id: &str) -> Result<Key> {
        ensure!(cipher::is_hex(id, ID_BYTES), "the state key's id is not {} hex digits", 2 * ID_BYTES);
        let (name, store) = (self.entry(id), &self.store.config.name);
        let entry = self.store.get(&name)?.with_context(|| {
            format!(
                "the store `{store}` has no `{name}`: name the store and the state key that the state was written \
                 with, or bring the entry back with `credbay secret copy`"
            )
        })?;
        ensure!(entry.expires_at.is_none(), "`{name}` expires in the store `{store}`, and state would be lost with it");
        parse(entry.value.expose()).with_context(|| format!("can't use `{name}` in the store `{store}`"))
    }

    /// Makes a state key and gives its id. The state key becomes the newest only once it has been read back.
    ///
    /// If two machines do this at once, both state keys are kept, and either may become the newest.
    pub fn add(&self) -> Result<String> {
        let (id, key) = (cipher::random_hex::<ID_BYTES>()?, Key::generate()?);
        ensure!(
            !self.store.exists(&self.entry(&id))?,
            "the store `{}` says that it has a key that was never stored, so it can't hold state keys",
            self.store.config.name
        );
        self.store.set(&self.entry(&id), &Secret::new(format!("{VERSION_1}{}", *key.to_text())))?;
        ensure!(
            self.key(&id).context("the new state key didn't read back")? == key,
            "the new state key read back changed"
        );
        self.store.set(&self.pointer(), &Secret::new(&id))?;
        let newest = self.newest()?.with_context(|| format!("`{}` didn't read back", self.pointer()))?;
        if newest != id {
            self.key(&newest)?;
        }
        Ok(id)
    }

    pub(super) fn pointer(&self) -> String {
        format!("{FOLDER}{}", self.name)
    }

    pub(super) fn entry(&self, id: &str) -> String {
        format!("{}/{id}", self.pointer())
    }
}

pub fn parse(value: &str) -> Result<Key> {
    let value = value.trim();
    ensure!(value.starts_with(VERSION_1) || !value.starts_with(ANY_VERSION), "it is from a later credbay: upgrade");
    value.strip_prefix(VERSION_1).and_then(Key::from_text).context("it is damaged, or is not a state key")
}

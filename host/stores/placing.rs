//! Putting a value into a store for a copy, a move or an import: look at what is there, write, and read back.

use std::cell::Cell;

use anyhow::{Context, Result, ensure};

use super::Store;
use super::state_keys::is_state_key;
use crate::errors::is_outage;
use crate::secrets::Secret;
use crate::text::is_same_value;

#[derive(Clone, Copy)]
pub struct Placing {
    /// Whether a different value is replaced.
    pub replaces_different: bool,
    /// Whether a value that can't be read is replaced.
    pub replaces_unreadable: bool,
    pub dry_run: bool,
}

/// What was done, or what would be done if this weren't a dry run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placed {
    Written,
    Replaced,
    AlreadyThere,
    /// The store has another value, which stays.
    Different,
}

impl Placing {
    pub fn new(force: bool, dry_run: bool) -> Self {
        Self { replaces_different: force, replaces_unreadable: force, dry_run }
    }

    /// `holds` says whether the store has this same value, or gives `None` if the entry is absent. No other write on
    /// this machine comes between the steps.
    pub fn place<'a>(
        self,
        store: &Store<'a>,
        holds: impl Fn(&Store<'a>) -> Result<Option<bool>>,
        write: impl FnOnce(&Store<'a>) -> Result<()>,
    ) -> Result<Placed> {
        let store = &if self.dry_run { store.uncached() } else { store.exclusive()? };
        let placed = match holds(store) {
            Ok(None) => Placed::Written,
            Ok(Some(true)) => return Ok(Placed::AlreadyThere),
            Ok(Some(false)) if !self.replaces_different => return Ok(Placed::Different),
            Err(error) if !self.replaces_unreadable || is_outage(&error) => return Err(error),
            Ok(Some(false)) | Err(_) => Placed::Replaced,
        };
        if !self.dry_run {
            write(store)?;
            let read_back = holds(store).context("it didn't read back")?;
            let name = &store.config.name;
            ensure!(read_back == Some(true), "it didn't read back: `{name}` doesn't give back what it was given");
        }
        Ok(placed)
    }

    pub fn place_value(self, store: &Store<'_>, key: &str, value: &Secret) -> Result<Placed> {
        // A store may be set up to give an expiry to whatever is written. That is accepted in the read-back, except for
        // a state key.
        let may_expire = Cell::new(false);
        let holds = |store: &Store<'_>| {
            let Some(entry) = store.get(key)? else { return Ok(None) };
            ensure!(
                entry.expires_at.is_none() || may_expire.get(),
                "the entry in the store `{}` expires",
                store.config.name
            );
            Ok(Some(is_same_value(entry.value.expose(), value.expose())))
        };
        self.place(store, holds, |store| store.set(key, value).map(|()| may_expire.set(!is_state_key(key))))
    }
}

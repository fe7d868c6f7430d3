//! Copies and moves entries between stores. A kill at any moment loses no value, and a second run finishes.

use std::collections::BTreeSet;
use std::fmt;

use anyhow::{Context, Error, Result, bail, ensure};

use super::Store;
use super::state_keys::{StateKeys, guard_state_key, is_state_key, state_key_of_pointer};
use crate::error::{is_outage, ok_unless_outage};
use crate::platform::text::printable;
use crate::secret::Secret;

/// Ends the name of a spare copy, which stands in the target while a delete might take the value with it.
const SPARE_SUFFIX: &str = "-credbay-moving";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The source has no such key.
    Absent,
    Written,
    Replaced,
    AlreadyThere,
}

#[derive(Clone, Copy)]
pub struct Options {
    /// Whether it is a move, and not a copy.
    pub deletes: bool,
    /// `--force`: replaces a different value at the target, and lets state keys be moved.
    pub force: bool,
    /// `--all`: the user has not named each key.
    pub all: bool,
    pub dry_run: bool,
}

pub struct Mover<'a> {
    from: Store<'a>,
    to: Store<'a>,
    options: Options,
    /// Whether a value has outlived its delete from the source, which shows that the stores are two backends.
    are_distinct: bool,
    /// Whether the target may hold spare copies of a killed run.
    may_have_spares: bool,
}

/// The error for a source and a target that turn out to be one entry.
#[derive(Debug)]
struct SameEntry;

impl fmt::Display for SameEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the source and the target are one entry in one backend, so it was put back after the delete")
    }
}

impl std::error::Error for SameEntry {}

/// Whether the entries after this one would only fail in the same way.
pub fn must_stop(error: &Error) -> bool {
    is_outage(error) || error.is::<SameEntry>()
}

impl<'a> Mover<'a> {
    pub fn new(from: &Store<'a>, to: &Store<'a>, options: Options) -> Result<Self> {
        ensure!(to.abilities()?.can_set, "the store `{}` is read-only", to.config.name);
        ensure!(
            !options.deletes || from.abilities()?.can_delete,
            "the store `{}` is read-only; `credbay secret copy` leaves it as it is",
            from.config.name
        );
        let (from, to) = (from.uncached(), to.uncached());
        Ok(Self { from, to, options, are_distinct: false, may_have_spares: options.deletes })
    }

    /// The source's keys, in the order in which to take them.
    /// For a move, also those whose spare copies a killed run has left in the target.
    pub fn keys(&mut self) -> Result<Vec<String>> {
        ensure!(
            self.from.abilities()?.can_list,
            "the store `{}` can't list its keys: name each",
            self.from.config.name
        );
        let mut keys = BTreeSet::from_iter(self.from.list()?);
        if self.options.deletes
            && let Ok(in_target) = self.to.list()
        {
            self.may_have_spares = false;
            for key in in_target.iter().filter_map(|key| key.strip_suffix(SPARE_SUFFIX)) {
                keys.remove(&spare_of(key));
                keys.insert(key.to_owned());
                self.may_have_spares = true;
            }
        }
        let mut keys = Vec::from_iter(keys);
        // A pointer goes after its state keys, so that it never names one that is missing.
        keys.sort_by_key(|key| state_key_of_pointer(key).is_some());
        Ok(keys)
    }

    pub fn transfer(&mut self, key: &str, to_key: &str) -> Result<Outcome> {
        self.check_state_keys(key, to_key)?;
        let replaces = self.may_replace(key, to_key)?;
        if self.may_have_spares && !self.options.dry_run {
            self.recover(to_key)?;
        }
        let Some(entry) = self.from.get(key)? else { return Ok(Outcome::Absent) };
        ensure!(entry.expires_at.is_none(), "it expires, and a copy would still be served once it has");
        let outcome = match self.value_at_target(to_key) {
            Ok(None) => Outcome::Written,
            Ok(Some(there)) if there == entry.value => Outcome::AlreadyThere,
            Ok(Some(_)) if !replaces => {
                let advice = if self.options.force {
                    "name it, in place of --all, to replace it"
                } else {
                    "--force replaces it"
                };
                bail!("the store `{}` has a different value, which stays; {advice}", self.to.config.name)
            }
            Err(error) if !replaces || is_outage(&error) => return Err(error),
            Ok(Some(_)) | Err(_) => Outcome::Replaced,
        };
        if self.options.dry_run {
            return Ok(outcome);
        }
        if outcome != Outcome::AlreadyThere {
            self.write(to_key, &entry.value)?;
        }
        if self.options.deletes {
            // Somebody may have stored a new value while this one was being copied.
            let is_unchanged = self.from.get(key)?.is_none_or(|now| now.value == entry.value);
            ensure!(is_unchanged, "it changed in the store `{}` meanwhile, so it stays there", self.from.config.name);
            // A target that was absent or different can't be the source's own entry.
            let needs_spare = outcome == Outcome::AlreadyThere && !self.are_distinct;
            self.delete_source(key, to_key, &entry.value, needs_spare)?;
        }
        Ok(outcome)
    }

    /// Refuses what could leave OpenTofu's state without its key.
    fn check_state_keys(&self, key: &str, to_key: &str) -> Result<()> {
        let Options { deletes, force, dry_run, .. } = self.options;
        if deletes {
            guard_state_key(key, force)?;
        }
        ensure!(
            force || is_state_key(key) || !is_state_key(to_key),
            "the target's name is reserved for state keys; add --force if this is one"
        );
        if let Some((source, target)) = self.pointed_at(key, to_key)?
            && let Some(id) = source.newest()?.filter(|_| !dry_run)
        {
            target.key(&id).context("it only points to the newest key, which must go first; `--all` takes both")?;
        }
        Ok(())
    }

    /// Whether a different value at the target is replaced.
    fn may_replace(&self, key: &str, to_key: &str) -> Result<bool> {
        let Options { force, all, .. } = self.options;
        Ok(match self.pointed_at(key, to_key)? {
            // A backup follows the rotations of its source, and no key is lost by that.
            Some((source, target)) => force || target.newest().ok().flatten().is_some_and(|id| source.key(&id).is_ok()),
            // State may depend on the state key that is there, so it is replaced only by name.
            None => force && !(all && is_state_key(to_key)),
        })
    }

    /// The state keys of the source and of the target, if both names are those of pointers to the newest one.
    fn pointed_at(&self, key: &str, to_key: &str) -> Result<Option<(StateKeys<'a>, StateKeys<'a>)>> {
        let Some((name, to_name)) = state_key_of_pointer(key).zip(state_key_of_pointer(to_key)) else {
            return Ok(None);
        };
        Ok(Some((StateKeys::new(&self.from, name)?, StateKeys::new(&self.to, to_name)?)))
    }

    fn delete_source(&mut self, key: &str, to_key: &str, value: &Secret, needs_spare: bool) -> Result<()> {
        let spare = spare_of(to_key);
        // A login may be allowed only the target's own key. The value is then in memory alone for a moment.
        let has_spare =
            needs_spare && self.to.abilities()?.can_delete && ok_unless_outage(self.to.set(&spare, value))?.is_some();
        let deleted = self.from.delete(key);
        let was_gone = self.restore(to_key, value).with_context(|| match has_spare {
            true => {
                format!("can't check the target after the delete; `{}` has a copy: run this again", printable(&spare))
            }
            false => "can't check the target after the delete".to_owned(),
        })?;
        if has_spare {
            self.to.delete(&spare).with_context(|| format!("can't remove the spare copy `{}`", printable(&spare)))?;
        }
        deleted?;
        ensure!(!was_gone, SameEntry);
        self.are_distinct = true;
        Ok(())
    }

    /// Finishes what a killed run began: puts the value back from its spare copy if need be, and removes that.
    fn recover(&self, to_key: &str) -> Result<()> {
        let spare = spare_of(to_key);
        match ok_unless_outage(self.value_at_target(&spare))?.flatten() {
            Some(value) => self.restore(to_key, &value).and_then(|_| self.to.delete(&spare)),
            None => Ok(()),
        }
    }

    /// Writes the value if the target has none, and says whether it had to.
    fn restore(&self, to_key: &str, value: &Secret) -> Result<bool> {
        // One failed read must not cost the only copy, so the value is written again unless it is seen.
        match self.value_at_target(to_key) {
            Ok(Some(_)) => Ok(false),
            read => self.write(to_key, value).and(read).map(|_| true),
        }
    }

    fn write(&self, to_key: &str, value: &Secret) -> Result<()> {
        self.to.set(to_key, value)?;
        let read_back = self.value_at_target(to_key).context("it didn't read back")?;
        ensure!(read_back.as_ref() == Some(value), "it didn't read back unchanged from `{}`", self.to.config.name);
        Ok(())
    }

    fn value_at_target(&self, key: &str) -> Result<Option<Secret>> {
        let entry = self.to.get(key)?;
        let expires = entry.as_ref().is_some_and(|entry| entry.expires_at.is_some());
        ensure!(!expires, "the entry in the store `{}` expires", self.to.config.name);
        Ok(entry.map(|entry| entry.value))
    }
}

fn spare_of(key: &str) -> String {
    format!("{key}{SPARE_SUFFIX}")
}

//! Copies and moves entries between stores. A kill at any moment loses no value, and a second run finishes.

use std::collections::BTreeSet;
use std::fmt;

use anyhow::{Context, Error, Result, bail, ensure};

use super::Store;
use super::negative_cache::is_outage;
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

pub struct Mover<'a> {
    from: Store<'a>,
    to: Store<'a>,
    deletes: bool,
    /// Whether a different value at the target is replaced.
    pub replaces: bool,
    pub is_dry_run: bool,
    /// Whether a value has outlived its delete from the source, which shows that the stores are two backends.
    are_apart: bool,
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
    pub fn new(from: &Store<'a>, to: &Store<'a>, deletes: bool) -> Result<Self> {
        ensure!(to.abilities()?.can_set, "the store `{}` is read-only", to.config.name);
        ensure!(
            !deletes || from.abilities()?.can_delete,
            "the store `{}` is read-only; `credbay secret copy` leaves it as it is",
            from.config.name
        );
        let (from, to) = (from.uncached(), to.uncached());
        Ok(Self { from, to, deletes, replaces: false, is_dry_run: false, are_apart: false, may_have_spares: deletes })
    }

    /// The source's keys. For a move, also those whose spare copies a killed run has left in the target.
    pub fn keys(&mut self) -> Result<Vec<String>> {
        ensure!(
            self.from.abilities()?.can_list,
            "the store `{}` can't list its keys: name each",
            self.from.config.name
        );
        let mut keys = BTreeSet::from_iter(self.from.list()?);
        if self.deletes
            && let Ok(in_target) = self.to.list()
        {
            self.may_have_spares = false;
            for key in in_target.iter().filter_map(|key| key.strip_suffix(SPARE_SUFFIX)) {
                keys.remove(&spare_of(key));
                keys.insert(key.to_owned());
                self.may_have_spares = true;
            }
        }
        Ok(keys.into_iter().collect())
    }

    pub fn transfer(&mut self, key: &str, to_key: &str) -> Result<Outcome> {
        if self.may_have_spares && !self.is_dry_run {
            self.recover(to_key)?;
        }
        let Some(entry) = self.from.get(key)? else { return Ok(Outcome::Absent) };
        ensure!(entry.expires_at.is_none(), "it expires, and a copy would still be served once it has");
        let outcome = match self.value_at_target(to_key) {
            Ok(None) => Outcome::Written,
            Ok(Some(there)) if there == entry.value => Outcome::AlreadyThere,
            Ok(Some(_)) if !self.replaces => {
                bail!("the store `{}` has a different value, which stays; --force replaces it", self.to.config.name)
            }
            Err(error) if !self.replaces || is_outage(&error) => return Err(error),
            Ok(Some(_)) | Err(_) => Outcome::Replaced,
        };
        if self.is_dry_run {
            return Ok(outcome);
        }
        if outcome != Outcome::AlreadyThere {
            self.write(to_key, &entry.value)?;
        }
        if self.deletes {
            // Somebody may have stored a new value while this one was being copied.
            let is_unchanged = self.from.get(key)?.is_none_or(|now| now.value == entry.value);
            ensure!(is_unchanged, "it changed in the store `{}` meanwhile, so it stays there", self.from.config.name);
            // A target that was absent or different can't be the source's own entry.
            let needs_spare = outcome == Outcome::AlreadyThere && !self.are_apart;
            self.delete_source(key, to_key, &entry.value, needs_spare)?;
        }
        Ok(outcome)
    }

    fn delete_source(&mut self, key: &str, to_key: &str, value: &Secret, needs_spare: bool) -> Result<()> {
        let spare = spare_of(to_key);
        // A login may be allowed only the target's own key. The value is then in memory alone for a moment.
        let has_spare = needs_spare && self.to.abilities()?.can_delete && unless_outage(self.to.set(&spare, value))?;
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
        self.are_apart = true;
        Ok(())
    }

    /// Finishes what a killed run began: puts the value back from its spare copy if need be, and removes that.
    fn recover(&self, to_key: &str) -> Result<()> {
        let spare = spare_of(to_key);
        match self.value_at_target(&spare) {
            Ok(Some(value)) => self.restore(to_key, &value).and_then(|_| self.to.delete(&spare)),
            looked_up => unless_outage(looked_up.map(drop)).map(drop),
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

/// Whether it worked. Only an outage stays an error.
fn unless_outage(result: Result<()>) -> Result<bool> {
    super::sealing::unless_refused(result).map(|done| done.is_some())
}

//! Copies and moves entries between stores. A kill at any moment loses no value, and a second run finishes the job.

use std::collections::BTreeSet;

use anyhow::{Context, Error, Result, bail, ensure};

use super::state_keys::{StateKeys, guard_state_key, is_state_key, state_key_of_pointer};
use super::{Placed, Placing, Store};
use crate::errors::{is_outage, ok_unless_outage};
use crate::secrets::{Secret, cipher};

/// Ends the name of a probe: an entry that is written to the target, to see whether it shows in the source.
const PROBE_SUFFIX: &str = "-credbay-moving";
/// Starts a probe's value, which is no secret. Release 0.2 kept a spare copy of the value under that name instead.
const PROBE_PREFIX: &str = "credbay-probe:";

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
    /// Whether a value has stayed in the target after its deletion from the source, which proves that the stores are
    /// distinct.
    are_distinct: bool,
    /// Whether the target may hold the probes of a killed run.
    may_have_probes: bool,
}

/// The error for a source and a target that turn out to be one entry.
#[derive(Debug, derive_more::Display)]
#[display("the source and the target are one entry in one backend, so {_0}")]
struct SameEntry(&'static str);

/// Whether the entries after the failed entry would only fail in the same way.
pub fn must_stop(error: &Error) -> bool {
    is_outage(error) || error.is::<SameEntry>()
}

/// Copies all the state keys under a name, and then the pointer to the newest. Gives the number of state keys.
pub fn copy_state_keys<'a>(keys: &StateKeys<'a>, from: &Store<'a>, to: &Store<'a>) -> Result<usize> {
    ensure!(from.config.name != to.config.name, "the source and the target are the same store");
    ensure!(keys.exist()?, keys.missing());
    let ids = keys.ids()?.context("this store or login can't list its keys, and a copy would lack the older ones")?;
    let mut mover = Mover::new(from, to, Options { deletes: false, force: false, all: true, dry_run: false })?;
    for entry in ids.iter().map(|id| keys.entry(id)).chain([keys.pointer()]) {
        mover.transfer(&entry, &entry).with_context(|| format!("`{entry}`"))?;
    }
    Ok(ids.len())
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
        Ok(Self { from, to, options, are_distinct: false, may_have_probes: options.deletes })
    }

    /// The source's keys, in the order in which to take them. A move also gets the keys whose probes a killed run has
    /// left in the target.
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
            self.may_have_probes = false;
            for key in in_target.iter().filter_map(|key| key.strip_suffix(PROBE_SUFFIX)) {
                keys.remove(&probe_of(key));
                keys.insert(key.to_owned());
                self.may_have_probes = true;
            }
        }
        let mut keys = Vec::from_iter(keys);
        // A pointer goes after its state keys, so that it never names a state key that is missing.
        keys.sort_by_key(|key| state_key_of_pointer(key).is_some());
        Ok(keys)
    }

    /// Gives `None` if the source has no such key. No other write on this machine comes between its steps.
    pub fn transfer(&mut self, key: &str, to_key: &str) -> Result<Option<Placed>> {
        let Options { deletes, force, dry_run, .. } = self.options;
        self.check_state_keys(key, to_key)?;
        let placing = Placing::new(self.may_replace(key, to_key)?, dry_run);
        let from = &if dry_run { self.from.clone() } else { self.from.exclusive()? };
        let transfer = Transfer { from, key, to: &self.to.beside(from), to_key };
        if self.may_have_probes && !dry_run {
            transfer.tidy_up()?;
        }
        ensure!(!(dry_run && from.issues()?), "reading it would have a credential issued, which a dry run never does");
        let Some(entry) = from.get(key)? else { return Ok(None) };
        ensure!(entry.expires_at.is_none(), "it expires, and a copy would still be served once it has");
        let placed = placing.place_value(transfer.to, to_key, &entry.value)?;
        if placed == Placed::Different {
            let advice = if force { "name it, in place of --all, to replace it" } else { "--force replaces it" };
            bail!("the store `{}` has a different value, which stays; {advice}", self.to.config.name);
        }
        if deletes && !dry_run {
            // A target that was absent or different can't be the source's own entry.
            let may_be_one = placed == Placed::AlreadyThere && !self.are_distinct;
            ensure!(!(may_be_one && transfer.is_one_entry()?), SameEntry("nothing was deleted"));
            transfer.delete_source(&entry.value)?;
            self.are_distinct = true;
        }
        Ok(Some(placed))
    }

    /// Refuses what could leave OpenTofu's state without its state key.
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
            target.key(&id).context(
                "it only points to the newest state key, which must go first; `credbay state-key copy` takes both",
            )?;
        }
        Ok(())
    }

    /// Whether a different value at the target is replaced.
    fn may_replace(&self, key: &str, to_key: &str) -> Result<bool> {
        let Options { force, all, .. } = self.options;
        Ok(match self.pointed_at(key, to_key)? {
            // The target's pointer may be replaced if the source has the state key that it names. That lets a backup
            // follow the source's rotations, and loses no state key.
            Some((source, target)) => force || target.newest().ok().flatten().is_some_and(|id| source.key(&id).is_ok()),
            // State may depend on the state key that is there, so `--all` never replaces it.
            None => force && !(all && is_state_key(to_key)),
        })
    }

    /// The state keys of the source and of the target, if both names are those of pointers to a newest state key.
    fn pointed_at(&self, key: &str, to_key: &str) -> Result<Option<(StateKeys<'a>, StateKeys<'a>)>> {
        let Some((name, to_name)) = state_key_of_pointer(key).zip(state_key_of_pointer(to_key)) else {
            return Ok(None);
        };
        Ok(Some((StateKeys::new(&self.from, name)?, StateKeys::new(&self.to, to_name)?)))
    }
}

/// The source and the target of one entry.
struct Transfer<'t, 'a> {
    from: &'t Store<'a>,
    key: &'t str,
    to: &'t Store<'a>,
    to_key: &'t str,
}

impl Transfer<'_, '_> {
    /// Whether a probe that is written to the target shows in the source. The login may not be allowed to write a
    /// probe. This then gives `false`, and `delete_source` finds out after the delete.
    fn is_one_entry(&self) -> Result<bool> {
        let probe = Secret::new(format!("{PROBE_PREFIX}{}", cipher::random_hex::<8>()?));
        if !self.to.abilities()?.can_delete || ok_unless_outage(self.to.set(&probe_of(self.to_key), &probe))?.is_none()
        {
            return Ok(false);
        }
        let is_seen = self.source_shows(&probe);
        self.to.delete(&probe_of(self.to_key)).context("can't remove the probe that was written to the target")?;
        is_seen
    }

    fn source_shows(&self, probe: &Secret) -> Result<bool> {
        Ok(ok_unless_outage(self.from.get(&probe_of(self.key)))?.flatten().is_some_and(|seen| seen.value == *probe))
    }

    fn delete_source(&self, value: &Secret) -> Result<()> {
        // Another machine may have stored a new value. The contract has no conditional delete, so this check comes just
        // before the delete.
        let is_unchanged = self.from.get(self.key)?.is_none_or(|now| now.value == *value);
        ensure!(is_unchanged, "it changed in the store `{}` meanwhile, so it stays there", self.from.config.name);
        let deleted = self.from.delete(self.key);
        let was_gone = self.restore(value).context("can't check the target after the delete")?;
        deleted?;
        ensure!(!was_gone, SameEntry("it was put back after the delete"));
        Ok(())
    }

    /// Removes the probe, or release 0.2's spare copy, that a killed run has left. A spare copy stays if the target
    /// lacks the entry. But if the source shows the spare copy too, the two stores are the same and the killed run
    /// deleted the only entry, so the entry is restored from the spare copy.
    fn tidy_up(&self) -> Result<()> {
        let name = probe_of(self.to_key);
        let Some(left) = ok_unless_outage(self.to.get(&name))?.flatten() else { return Ok(()) };
        if !left.value.expose().starts_with(PROBE_PREFIX) && !self.to.exists(self.to_key)? {
            if !self.source_shows(&left.value)? {
                return Ok(());
            }
            self.restore(&left.value)?;
        }
        self.to.delete(&name)
    }

    /// Writes the value if the target has none, and says whether it had to.
    fn restore(&self, value: &Secret) -> Result<bool> {
        // One failed read must not cost the only copy, so the value is written again unless the target is seen to have
        // a value.
        match self.to.get(self.to_key) {
            Ok(Some(_)) => Ok(false),
            read => self.to.set(self.to_key, value).and(read).map(|_| true),
        }
    }
}

fn probe_of(key: &str) -> String {
    format!("{key}{PROBE_SUFFIX}")
}

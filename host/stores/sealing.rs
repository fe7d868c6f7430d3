//! What `seal` does to the values that go into and come out of a store.

use anyhow::{Result, bail, ensure};

use super::ring::{Ring, key_id};
use super::{Store, envelope};
use crate::config::HostPattern;
use crate::error::ok_unless_outage;
use crate::platform::files::Lock;
use crate::platform::text::printable;
use crate::sandbox::Entry;
use crate::secret::Secret;
use crate::sync::locked;

/// How many of a shared store's values are looked at before a write.
const SAMPLE_SIZE: usize = 32;

/// What resealing does with a value that lacks the store's `seal_context`. It may be a copy from another
/// store, so only a user who names the store has it adopted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WithoutContext {
    Refuse,
    Adopt,
}

impl Store<'_> {
    /// Whether other machines may reach the same entries.
    pub fn may_span_machines(&self) -> Result<bool> {
        Ok(self.config.personal == Some(false) || self.uses_network()? || !self.grants()?.0.programs.is_empty())
    }

    /// The value as the plugin is to keep it, and a lock to hold until it has.
    pub(super) fn sealed(&self, key: &str, value: &Secret) -> Result<(Secret, Option<Lock>)> {
        if !self.config.seal {
            ensure!(
                !envelope::is_envelope(value.expose()),
                "the value looks like a sealed one, and this store has no `seal = true`"
            );
            return Ok((value.clone(), None));
        }
        // Sources are resolved first, so that a bad one makes no key and holds no lock.
        self.scope()?;
        let (ring, lock) = self.stores.keys().for_writing(self, self.deadline())?;
        // Other machines may lack this ring's newest key, so only a rotation of the store brings it into use.
        let in_use = self.check_keys_in_use(&ring, Some(key))?;
        Ok((envelope::seal_with(ring.newest_among(&in_use), self.context(), key, value)?, lock))
    }

    pub(super) fn unsealed(&self, mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
        if self.config.seal && !entries.is_empty() {
            entries.iter().try_for_each(ensure_sealed)?;
            // The ring is read after the values, so that it has any key that a rotation has just sealed them with.
            let ring = self.stores.keys().for_reading(self.deadline())?;
            for entry in &mut entries {
                entry.value = self.open(&ring, entry, WithoutContext::Refuse)?;
            }
        } else if entries.iter().any(|entry| envelope::is_envelope(entry.value.expose())) {
            bail!("the value is sealed, and this store has no `seal = true`");
        }
        Ok(entries)
    }

    /// The caller keeps writers out. Gives `false` if the entry is up to date, or has gone meanwhile.
    pub(super) fn reseal(&self, key: &str, ring: &Ring, without_context: WithoutContext) -> Result<bool> {
        self.audited("reseal", Some(key), || {
            let Some(entry) = self.stored(&[key.to_owned()])?.pop() else { return Ok(false) };
            ensure_sealed(&entry)?;
            let (value, header) = (self.open(ring, &entry, without_context)?, envelope::header(entry.value.expose())?);
            if header.key_id == key_id(ring.newest()) && header.has_context == self.context().is_some() {
                return Ok(false);
            }
            let sealed = envelope::seal(ring, self.context(), key, &value)?;
            self.invalidating(key, || self.call(|plugin, scope| plugin.set(scope, key, &sealed))).map(|()| true)
        })
    }

    /// A store that can't list its keys is taken to hold none.
    pub(super) fn holds_sealed_values(&self) -> Result<bool> {
        if !self.abilities()?.can_list {
            return Ok(false);
        }
        for key in self.all_keys()? {
            if self.stored(&[key])?.iter().any(|entry| envelope::is_envelope(entry.value.expose())) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Fails if other machines have sealed this store's values with a key that `ring` lacks, since they
    /// may not be able to open what it seals. Each store is checked once in a process.
    /// Gives the ids of the keys that were seen in use.
    pub(super) fn check_keys_in_use(&self, ring: &Ring, writing: Option<&str>) -> Result<Vec<String>> {
        let (name, checked) = (&self.config.name, &self.stores.keys_in_use);
        if let Some(in_use) = locked(checked).get(name) {
            return Ok(in_use.clone());
        }
        let mut in_use = Vec::new();
        if !self.may_span_machines()? || !self.abilities()?.can_set {
            return Ok(in_use);
        }
        for entry in self.sample(writing)? {
            let Ok(header) = envelope::header(entry.value.expose()) else { continue };
            in_use.push(header.key_id.to_owned());
            if ring.find(header.key_id).is_none() {
                bail!(
                    "nothing was written, because this machine's key ring can't open `{}`, and other machines \
                     might not open what it seals: {}; if that key is lost, remove the entry with `credbay secret rm`",
                    printable(&entry.key),
                    envelope::missing_key(header.key_id)
                );
            }
        }
        locked(checked).insert(name.clone(), in_use.clone());
        Ok(in_use)
    }

    /// Some of the store's entries, as far as this login may list and read them.
    fn sample(&self, writing: Option<&str>) -> Result<Vec<Entry>> {
        let listed = if self.abilities()?.can_list { ok_unless_outage(self.all_keys())? } else { None };
        let candidates = listed.unwrap_or_else(|| {
            let exact = self.config.hosts.iter().filter(|pattern| matches!(pattern, HostPattern::Exact(_)));
            exact.map(ToString::to_string).collect()
        });
        let step = candidates.len().div_ceil(SAMPLE_SIZE).max(1);
        let others = candidates.into_iter().step_by(step).filter(|key| Some(key.as_str()) != writing);
        let keys: Vec<_> = writing.map(str::to_owned).into_iter().chain(others).collect();
        if let Some(entries) = ok_unless_outage(self.stored(&keys))? {
            return Ok(entries);
        }
        let mut entries = Vec::new();
        for key in keys {
            entries.extend(ok_unless_outage(self.stored(&[key]))?.unwrap_or_default());
        }
        Ok(entries)
    }

    /// The entries as the plugin keeps them.
    fn stored(&self, keys: &[String]) -> Result<Vec<Entry>> {
        if keys.is_empty() { Ok(Vec::new()) } else { self.call(|plugin, scope| plugin.get(scope, keys)) }
    }

    fn open(&self, ring: &Ring, entry: &Entry, without_context: WithoutContext) -> Result<Secret> {
        let lacks_context = self.context().is_some() && !envelope::header(entry.value.expose())?.has_context;
        ensure!(
            !lacks_context || without_context == WithoutContext::Adopt,
            "the value was sealed before this store had its `seal_context`, or was copied from another store; if \
             the store's values are all its own, reseal them with `credbay key rotate {}`",
            self.config.name
        );
        envelope::open(ring, self.context().filter(|_| !lacks_context), &entry.key, entry.value.expose())
    }

    fn context(&self) -> Option<&str> {
        self.config.seal_context.as_deref()
    }
}

/// If values in clear were accepted, whoever can write to the backend could plant one.
fn ensure_sealed(entry: &Entry) -> Result<()> {
    ensure!(
        envelope::is_envelope(entry.value.expose()),
        "the value is not sealed, though this store has `seal = true`: it was tampered with, or stored without \
         sealing; store it again, or set `seal = false`"
    );
    Ok(())
}

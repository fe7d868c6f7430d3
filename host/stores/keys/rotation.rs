//! `key rotate`, which is safe to kill at any moment. The new encryption key is saved before anything is encrypted with
//! it, no encryption key is ever dropped, and each value is replaced whole.

use anyhow::{Result, bail, ensure};

use super::{Keys, deadline};
use crate::config::KeyLocation;
use crate::errors::is_outage;
use crate::stores::ring::{Ring, key_id};
use crate::stores::{Store, WithoutContext};
use crate::terminal::progress;
use crate::text::{counted, printable};

#[derive(Default)]
pub struct Rotation {
    pub key_id: String,
    pub resealed: usize,
    /// The stores that a rotation leaves alone, each with the reason.
    pub skipped: Vec<String>,
    pub failures: Vec<anyhow::Error>,
}

impl Keys<'_> {
    /// Adds an encryption key, making the key ring if there is none, and re-encrypts the stores that only this machine
    /// writes to.
    pub fn rotate(self) -> Result<Rotation> {
        let waiting = progress::spinner("Adding an encryption key");
        let _no_rotation = self.rotation_lock()?;
        let ring = self.add_key()?;
        drop(waiting);
        let mut rotation = Rotation { key_id: key_id(ring.newest()), ..Rotation::default() };
        let mut is_blocked = false;
        for store in self.stores.all().filter(|store| store.config.seal) {
            let name = &store.config.name;
            match reason_to_skip(&store) {
                Ok(Some(reason)) => rotation.skipped.push(format!("`{name}`: {reason}")),
                Ok(None) if is_blocked => {
                    rotation.skipped.push(format!("`{name}`: a write is in the way; run `credbay key rotate {name}`"));
                }
                Ok(None) => is_blocked = !self.reseal_each(&store, &ring, WithoutContext::Refuse, &mut rotation),
                Err(error) => rotation.failures.push(error),
            }
        }
        Ok(rotation)
    }

    /// Re-encrypts one store's values with the newest encryption key and the store's `seal_context`. It adds no
    /// encryption key, because the other machines that share the store wouldn't have it.
    pub fn reseal(self, store: &Store<'_>) -> Result<Rotation> {
        let name = &store.config.name;
        ensure!(store.config.seal, "the store `{name}` has no `seal = true`");
        if let Some(reason) = why_not_resealable(store)? {
            bail!("store `{name}`: {reason}");
        }
        let _no_rotation = self.rotation_lock()?;
        let ring = self.existing()?;
        store.named(self.in_use(store, &ring, None))?;
        let mut rotation = Rotation { key_id: key_id(ring.newest()), ..Rotation::default() };
        self.reseal_each(store, &ring, WithoutContext::Adopt, &mut rotation);
        Ok(rotation)
    }

    fn add_key(self) -> Result<Ring> {
        let _no_writers = self.stores.exclude_writers()?;
        let deadline = deadline();
        let (place, ring) = self.locate(deadline)?;
        ensure!(
            !matches!(place, KeyLocation::Source(_)),
            "the key ring comes from a source, which credbay can't write: run `credbay key move file`, rotate, \
             put the output of `credbay key export` in the source, and move it back"
        );
        let ring = match ring {
            Some(mut ring) => ring.add_key().map(|()| ring)?,
            None => self.ensure_nothing_is_sealed(&place, None).and_then(|()| Ring::generate())?,
        };
        self.write(&place, &ring, deadline)?;
        Ok(ring)
    }

    /// Carries on after an entry that fails. It stops at an outage or a suspended writer, since every later entry would
    /// wait for the same thing. Gives `false` if a writer is in the way.
    fn reseal_each(
        self,
        store: &Store<'_>,
        ring: &Ring,
        without_context: WithoutContext,
        rotation: &mut Rotation,
    ) -> bool {
        let name = &store.config.name;
        let keys = store.list().unwrap_or_else(|error| {
            rotation.failures.push(error);
            Vec::new()
        });
        let progress = progress::count(&format!("Re-encrypting `{name}`"), keys.len());
        let mut was_outage = false;
        for (done, key) in keys.iter().enumerate() {
            let unfinished = || {
                let left = counted(keys.len() - done, "value");
                format!("stopped with {left} of `{name}` to go, which `credbay key rotate {name}` re-encrypts")
            };
            let resealed = match store.exclusive() {
                Ok(store) => store.reseal(key, ring, without_context),
                Err(error) => {
                    rotation.failures.push(error.context(unfinished()));
                    return false;
                }
            };
            // One bad sector looks like an outage too, so the loop stops only after two outages in a row.
            let follows_outage = std::mem::replace(&mut was_outage, resealed.as_ref().is_err_and(is_outage));
            match resealed {
                Ok(has_changed) => rotation.resealed += usize::from(has_changed),
                Err(error) if is_outage(&error) && follows_outage => {
                    rotation.failures.push(error.context(unfinished()));
                    break;
                }
                Err(error) => rotation.failures.push(error.context(format!("can't re-encrypt `{}`", printable(key)))),
            }
            progress.inc(1);
        }
        true
    }
}

fn reason_to_skip(store: &Store<'_>) -> Result<Option<String>> {
    if store.may_span_machines()? {
        return Ok(Some(format!(
            "other machines may share it; new values use the new encryption key, so give the output of `credbay key \
             export` to `credbay key import` on each of them, and then run `credbay key rotate {}`",
            store.config.name
        )));
    }
    Ok(why_not_resealable(store)?.map(str::to_owned))
}

fn why_not_resealable(store: &Store<'_>) -> Result<Option<&'static str>> {
    let abilities = store.abilities()?;
    Ok(match (abilities.can_set, abilities.can_list) {
        (false, _) => Some("it is read-only"),
        (_, false) => Some("it can't list its keys"),
        _ => None,
    })
}

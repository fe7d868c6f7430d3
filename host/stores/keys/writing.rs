//! Which encryption key a new value uses, and when the first key ring may be made.

use anyhow::{Result, ensure};

use super::Keys;
use crate::config::KeyLocation;
use crate::errors::ok_unless_outage;
use crate::platform::locked;
use crate::sandbox::Entry;
use crate::secrets::Key;
use crate::state::table::KEY_RING;
use crate::stores::ring::Ring;
use crate::stores::{Store, envelope, sealing};
use crate::terminal::console;

/// How many of a shared store's values are looked at before a write.
const SAMPLE_SIZE: usize = 32;

impl Keys<'_> {
    /// The encryption key for this entry. The caller holds the `WRITES` lock, so no rotation can happen before the
    /// entry is written.
    pub(in crate::stores) fn for_writing(self, store: &Store<'_>, entry: &str) -> Result<Key> {
        let ring = self.locate_for_use(store.deadline())?.1.map_or_else(|| self.first_ring(store), Ok)?;
        // Other machines may lack this ring's newest encryption key, so a shared store starts to use it only with
        // `key rotate STORE`.
        Ok(ring.newest_among(&self.in_use(store, &ring, Some(entry))?).clone())
    }

    /// The ids of the encryption keys that a shared store's values use. A process samples each store only once.
    pub(super) fn in_use(self, store: &Store<'_>, ring: &Ring, writing: Option<&str>) -> Result<Vec<String>> {
        let (name, known) = (&store.config.name, &self.stores.keys_in_use);
        if let Some(in_use) = locked(known).get(name) {
            return Ok(in_use.clone());
        }
        let sample = if store.may_span_machines()? { sample(store, writing)? } else { Vec::new() };
        sealing::keys_in_use(&sample, ring).inspect(|in_use| _ = locked(known).insert(name.clone(), in_use.clone()))
    }

    fn first_ring(self, store: &Store<'_>) -> Result<Ring> {
        let deadline = store.deadline();
        let _only_maker = self.stores.config.paths.state.lock_row(KEY_RING, "first-key", deadline)?;
        let (place, ring) = self.locate(deadline)?;
        if let Some(ring) = ring {
            return Ok(ring);
        }
        ensure!(
            !store.may_span_machines()?,
            "there is no key ring in {}, and other machines may share this store: if they do, give the output of \
             `credbay key export` on one of them to `credbay key import` here; if not, make a first encryption key \
             with `credbay key rotate`",
            self.describe(&place)
        );
        self.ensure_nothing_is_sealed(&place, Some(&store.config.name))?;
        let ring = Ring::generate()?;
        self.write(&place, &ring, deadline)?;
        self.ask_for_backup(&place);
        Ok(ring)
    }

    /// Writes to the terminal itself, because a credentials helper must keep stdout and stderr empty.
    fn ask_for_backup(self, place: &KeyLocation) {
        console::tell_terminal(format_args!(
            "credbay: made a key ring in {}. Encrypted values are lost without it, so keep a backup of what `credbay \
             key export` prints.",
            self.describe(place)
        ));
    }

    /// Call this before making a key ring: a new ring beside encrypted values would hide that the old ring is lost. A
    /// broken store that shows no sign of use doesn't block the first write to another store.
    pub(super) fn ensure_nothing_is_sealed(self, place: &KeyLocation, writing_to: Option<&str>) -> Result<()> {
        for store in self.stores.all().filter(|store| store.config.seal) {
            let name = &store.config.name;
            match store.may_span_machines().and_then(|remote| Ok(!remote && store.named(holds_sealed_values(&store))?))
            {
                Ok(true) => return Err(self.lost(place, &format!("the store `{name}` holds encrypted values"))),
                Err(error) if writing_to == Some(name) => return Err(error),
                Err(error) if writing_to.is_none() || self.stores.config.paths.store_data(name).exists() => {
                    return Err(error.context(
                        "there is no key ring, and credbay can't check whether this store holds values that a lost \
                         one encrypted",
                    ));
                }
                Ok(false) | Err(_) => {}
            }
        }
        Ok(())
    }
}

/// A store that can't list its keys is assumed to hold no encrypted values.
fn holds_sealed_values(store: &Store<'_>) -> Result<bool> {
    let backend = store.backend()?;
    for key in if store.abilities()?.can_list { backend.list(|_| false)? } else { Vec::new() } {
        if backend.get(&[key])?.iter().any(|entry| envelope::is_envelope(entry.value.expose())) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Some entries from the first page of the store's keys, as far as this login may list and read them.
fn sample(store: &Store<'_>, writing: Option<&str>) -> Result<Vec<Entry>> {
    let (can, backend) = (store.abilities()?, store.backend()?);
    if !can.can_set {
        return Ok(Vec::new());
    }
    let listed = if can.can_list { ok_unless_outage(backend.list(|count| count > 0))? } else { None };
    let candidates = listed.unwrap_or_else(|| store.config.exact_hosts().map(ToString::to_string).collect());
    let step = candidates.len().div_ceil(SAMPLE_SIZE).max(1);
    let others = candidates.into_iter().step_by(step).filter(|key| Some(key.as_str()) != writing);
    let keys: Vec<_> = writing.map(str::to_owned).into_iter().chain(others).collect();
    let read =
        |keys: &[String]| if keys.is_empty() { Ok(Some(Vec::new())) } else { ok_unless_outage(backend.get(keys)) };
    match read(&keys)? {
        Some(entries) => Ok(entries),
        None => Ok(keys.chunks(1).map(read).collect::<Result<Vec<_>>>()?.into_iter().flatten().flatten().collect()),
    }
}

//! `key rotate`. The new key is on the disk before anything is sealed with it, no key is ever
//! dropped, and each value is replaced whole, so it is safe to kill at any moment.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Store;
use super::keys::{INTERACTIVE_TIMEOUT, Keys};
use super::ring::{Ring, key_id};
use crate::config::KeyLocation;
use crate::platform::files::Sharing;
use crate::platform::text::printable;

#[derive(Default)]
pub struct Rotation {
    pub key_id: String,
    pub resealed: usize,
    /// The stores that a rotation leaves alone, each with the reason.
    pub skipped: Vec<String>,
    pub failures: Vec<anyhow::Error>,
}

impl Keys<'_> {
    /// Makes the first key if there is none.
    pub fn rotate(self) -> Result<Rotation> {
        ensure!(
            !matches!(self.place(), KeyLocation::Source(_)),
            "the key ring comes from a source, which credbay can't write: run `credbay key move file`, rotate, \
             put the output of `credbay key export` in the source, and move it back"
        );
        let _alone = self.rotation_lock()?;
        let ring = self.add_key()?;
        let mut rotation = Rotation { key_id: key_id(ring.newest()), ..Rotation::default() };
        for store in self.stores.all().filter(|store| store.config.seal) {
            let name = &store.config.name;
            match reason_to_skip(&store) {
                Ok(Some(reason)) => rotation.skipped.push(format!("`{name}`: {reason}")),
                Ok(None) => self.reseal(&store, &ring, &mut rotation),
                Err(error) => rotation.failures.push(error),
            }
        }
        Ok(rotation)
    }

    fn add_key(self) -> Result<Ring> {
        let deadline = Instant::now() + INTERACTIVE_TIMEOUT;
        let _no_writers = self.lock(Sharing::Exclusive, deadline)?;
        let ring = match self.read(self.place(), deadline)? {
            Some(mut ring) => ring.add_key().map(|()| ring)?,
            None => self.ensure_nothing_is_sealed(None).and_then(|()| Ring::generate())?,
        };
        self.write(self.place(), &ring, deadline)?;
        Ok(ring)
    }

    fn reseal(self, store: &Store<'_>, ring: &Ring, rotation: &mut Rotation) {
        let keys = match store.list() {
            Ok(keys) => keys,
            Err(error) => return rotation.failures.push(error),
        };
        for key in keys {
            let lock = self.lock(Sharing::Exclusive, Instant::now() + INTERACTIVE_TIMEOUT);
            match lock.and_then(|_no_writers| store.reseal(&key, ring)) {
                Ok(was_there) => rotation.resealed += usize::from(was_there),
                Err(error) => rotation.failures.push(error.context(format!("can't reseal `{}`", printable(&key)))),
            }
            // File locks aren't fair: without a pause, a waiting writer might never get its turn.
            std::thread::sleep(Duration::from_micros(500));
        }
    }
}

fn reason_to_skip(store: &Store<'_>) -> Result<Option<&'static str>> {
    if store.uses_network()? {
        return Ok(Some(
            "other machines may be writing to it; give them the output of `credbay key export`, since new values use the new key",
        ));
    }
    let abilities = store.abilities()?;
    Ok(match (abilities.can_set, abilities.can_list) {
        (false, _) => Some("it is read-only"),
        (_, false) => Some("it can't list its keys"),
        _ => None,
    })
}

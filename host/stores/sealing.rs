//! What `seal` does to the values that go into and come out of a store.

use anyhow::{Result, bail, ensure};

use super::ring::Ring;
use super::{Store, envelope};
use crate::platform::files::Lock;
use crate::sandbox::Entry;
use crate::secret::Secret;

impl Store<'_> {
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
        Ok((envelope::seal(&ring, key, value)?, lock))
    }

    pub(super) fn unsealed(&self, mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
        if self.config.seal && !entries.is_empty() {
            entries.iter().try_for_each(ensure_sealed)?;
            // Read after the values, so that it has any key that a rotation has just sealed them with.
            let ring = self.stores.keys().for_reading(self.deadline())?;
            for entry in &mut entries {
                entry.value = envelope::open(&ring, &entry.key, entry.value.expose())?;
            }
        } else if entries.iter().any(|entry| envelope::is_envelope(entry.value.expose())) {
            bail!("the value is sealed, and this store has no `seal = true`");
        }
        Ok(entries)
    }

    /// The caller keeps writers out. Gives `false` if the key has gone meanwhile.
    pub(super) fn reseal(&self, key: &str, ring: &Ring) -> Result<bool> {
        self.audited("reseal", Some(key), || {
            let Some(entry) = self.call(|plugin, scope| plugin.get(scope, &[key.to_owned()]))?.pop() else {
                return Ok(false);
            };
            ensure_sealed(&entry)?;
            let sealed = envelope::seal(ring, key, &envelope::open(ring, key, entry.value.expose())?)?;
            self.call(|plugin, scope| plugin.set(scope, key, &sealed)).map(|()| true)
        })
    }

    /// A store that can't list its keys is taken to hold none.
    pub(super) fn holds_sealed_values(&self) -> Result<bool> {
        if !self.abilities()?.can_list {
            return Ok(false);
        }
        for key in self.all_keys()? {
            let entries = self.call(|plugin, scope| plugin.get(scope, &[key]))?;
            if entries.iter().any(|entry| envelope::is_envelope(entry.value.expose())) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Or else whoever can write to the backend could plant a value.
fn ensure_sealed(entry: &Entry) -> Result<()> {
    ensure!(
        envelope::is_envelope(entry.value.expose()),
        "the value is not sealed, though this store has `seal = true`: it was tampered with, or stored without \
         sealing; store it again, or set `seal = false`"
    );
    Ok(())
}

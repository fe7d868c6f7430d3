//! `key export`, `key import` and `key move`. None of them drops an encryption key.

use anyhow::{Context, Result, bail, ensure};

use super::{Keys, deadline};
use crate::config::{KeyLocation, Source};
use crate::platform::{files, keychain};
use crate::secrets::Secret;
use crate::stores::ring::{Ring, key_id};

pub struct Import {
    pub added: usize,
    /// The encryption key that new values use from now on.
    pub key_id: String,
}

impl Keys<'_> {
    pub fn export(self) -> Result<Secret> {
        Ok(self.existing()?.to_text())
    }

    pub(super) fn existing(self) -> Result<Ring> {
        let (place, ring) = self.locate(deadline())?;
        ring.with_context(|| {
            format!(
                "there is no key ring in {}; `credbay key import` takes another machine's, and `credbay key rotate` \
                 makes a first one",
                self.describe(&place)
            )
        })
    }

    pub fn import(self, incoming: &Ring) -> Result<Import> {
        let _no_rotation = self.rotation_lock()?;
        let _no_writers = self.stores.exclude_writers()?;
        let (place, own) = self.locate(deadline())?;
        let (added, ring) = match own {
            Some(mut ring) => (ring.merge(incoming), ring),
            None => (incoming.count(), incoming.clone()),
        };
        if added > 0 {
            ensure!(
                !matches!(place, KeyLocation::Source(_)),
                "the key ring comes from a source, which credbay can't write: add these encryption keys to the source \
                 as a last line, and keep what it holds"
            );
            self.write(&place, &ring, deadline())?;
        }
        Ok(Import { added, key_id: key_id(ring.newest()) })
    }

    /// Copies the ring to `to`, checks the copy, has `switch` change the config, and only then removes the old copy. A
    /// source can't be written, so it must give the ring already.
    pub fn move_to(self, to: &KeyLocation, switch: impl FnOnce() -> Result<()>) -> Result<()> {
        self.stores.config.policy.check_key(to)?;
        let _no_rotation = self.rotation_lock()?;
        let _no_writers = self.stores.exclude_writers()?;
        let ((from, ring), there) = (self.ring_to_move(to)?, self.read(to, deadline())?);
        let place = self.describe(to);
        match (&ring, &there) {
            (Some(ring), Some(there)) if there.includes(ring) => {}
            (Some(_), _) if matches!(to, KeyLocation::Source(_)) => {
                bail!("{place} doesn't give this key ring: add the output of `credbay key export` to it first")
            }
            (Some(ring), Some(there)) if !ring.includes(there) => bail!(
                "{place} holds another key ring, which would be lost: keep what `credbay key export` prints, make \
                 [key] in the config name that place, and give what you kept to `credbay key import`"
            ),
            (Some(ring), _) => self.write(to, ring, deadline())?,
            (None, Some(_)) => {}
            (None, None) => self.ensure_nothing_is_sealed(&from, None)?,
        }
        switch()?;
        let Some(ring) = ring else { return Ok(()) };
        match (&from, to) {
            (KeyLocation::File, KeyLocation::File)
            | (KeyLocation::Keychain, KeyLocation::Keychain)
            | (KeyLocation::Source(_), _) => return Ok(()),
            (KeyLocation::File, KeyLocation::Source(source)) if self.is_key_file(source) => return Ok(()),
            (KeyLocation::Keychain, _) => keychain::remove(&self.account(), deadline())?,
            (KeyLocation::File, _) => {
                // The file may be a link to a safer disk, so the link's target is removed too.
                let file = self.stores.config.paths.key_ring();
                let link = file.is_symlink().then(|| file.clone());
                let mut copies = [files::resolved(&file)].into_iter().chain(link);
                copies.try_for_each(|path| files::remove(&path)).context("can't remove the old key file")?
            }
        }
        // A source's command may have been reading the very copy that is now gone.
        if !self.read(to, deadline()).is_ok_and(|there| there.is_some_and(|there| there.includes(&ring))) {
            self.write(&from, &ring, deadline())?;
            bail!(
                "the config now names {place}, but that stopped giving the ring once it was removed from {}, so it \
                 was put back: give the source a copy of its own",
                self.describe(&from)
            );
        }
        Ok(())
    }

    /// The key ring to move, and where it is. Someone else, such as an administrator, may have made the config name a
    /// place that the ring's file was never moved to. The ring to move is then the file's, together with any encryption
    /// keys that were made since.
    fn ring_to_move(self, to: &KeyLocation) -> Result<(KeyLocation, Option<Ring>)> {
        let (place, ring) = self.locate(deadline())?;
        let stays_in_keychain = matches!((&place, to), (KeyLocation::Keychain, KeyLocation::Keychain));
        let left = (ring.is_none() || stays_in_keychain).then(|| self.read(&KeyLocation::File, deadline()));
        let Some(mut left) = left.transpose()?.flatten() else { return Ok((place, ring)) };
        if let Some(newer) = &ring {
            left.merge(newer);
        }
        Ok((KeyLocation::File, Some(left)))
    }

    fn is_key_file(self, source: &Source) -> bool {
        let file = files::resolved(&self.stores.config.paths.key_ring());
        source.parts().iter().any(|part| matches!(part, Source::File(path) if files::resolved(path) == file))
    }
}

//! Where the key ring is kept, and when one may be made.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::ring::Ring;
use super::{Store, Stores};
use crate::config::{KeyLocation, Source};
use crate::error::ErrorKind;
use crate::limits;
use crate::platform::files::{self, Durability, Lock, Sharing};
use crate::platform::keychain;
use crate::secret::Secret;

/// For commands that a person runs, who may have a keychain to unlock.
pub(super) const INTERACTIVE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub struct Keys<'a> {
    pub(super) stores: &'a Stores,
}

impl<'a> Keys<'a> {
    pub(super) fn new(stores: &'a Stores) -> Self {
        Self { stores }
    }

    /// Whether there is a ring. It is an error if it can't be read.
    pub fn exists(self) -> Result<bool> {
        Ok(self.read(self.place(), Instant::now() + limits::DEFAULT_TIMEOUT)?.is_some())
    }

    pub fn export(self) -> Result<Secret> {
        let ring = self.read(self.place(), Instant::now() + INTERACTIVE_TIMEOUT)?;
        let place = self.describe(self.place());
        Ok(ring
            .with_context(|| format!("there is no key ring in {place}; `credbay key rotate` makes a first one"))?
            .to_text())
    }

    /// Copies the ring to `to`, checks the copy, has `switch` change the config, and only then removes
    /// the old one. A source can't be written, so it must give the ring already.
    pub fn move_to(self, to: &KeyLocation, switch: impl FnOnce() -> Result<()>) -> Result<()> {
        let (from, deadline) = (self.place(), Instant::now() + INTERACTIVE_TIMEOUT);
        let _no_rotation = self.rotation_lock()?;
        let _no_writers = self.lock(Sharing::Exclusive, deadline)?;
        let (ring, there) = (self.read(from, deadline)?, self.read(to, deadline)?);
        let place = self.describe(to);
        match (&ring, &there) {
            (Some(ring), Some(there)) if there.includes(ring) => {}
            (Some(_), _) if matches!(to, KeyLocation::Source(_)) => {
                bail!("{place} doesn't give this key ring: put the output of `credbay key export` there first")
            }
            (Some(ring), Some(there)) if !ring.includes(there) => {
                bail!("{place} holds another key ring, which would be lost")
            }
            (Some(ring), _) => self.write(to, ring, deadline)?,
            (None, Some(_)) => {}
            (None, None) => self.ensure_nothing_is_sealed(None)?,
        }
        switch()?;
        let is_same_file = |source: &Source| {
            let file = files::resolved(&self.stores.config.paths.key_ring());
            source.leaves().iter().any(|leaf| matches!(leaf, Source::File(path) if files::resolved(path) == file))
        };
        let Some(ring) = ring else { return Ok(()) };
        match (from, to) {
            (KeyLocation::File, KeyLocation::File)
            | (KeyLocation::Keychain, KeyLocation::Keychain)
            | (KeyLocation::Source(_), _) => {
                return Ok(());
            }
            (KeyLocation::File, KeyLocation::Source(source)) if is_same_file(source) => return Ok(()),
            (KeyLocation::Keychain, _) => keychain::remove(&self.account(), deadline)?,
            (KeyLocation::File, _) => {
                files::remove(&self.stores.config.paths.key_ring()).context("can't remove the old key file")?
            }
        }
        // A command may have been reading the very copy that is now gone.
        if !self
            .read(to, Instant::now() + INTERACTIVE_TIMEOUT)
            .is_ok_and(|there| there.is_some_and(|there| there.includes(&ring)))
        {
            self.write(from, &ring, Instant::now() + INTERACTIVE_TIMEOUT)?;
            bail!(
                "the config now names {place}, but that stopped giving the ring once it was removed from {}, so it \
                 was put back: give the source a copy of its own",
                self.describe(from)
            );
        }
        Ok(())
    }

    pub fn describe(self, place: &KeyLocation) -> String {
        match place {
            KeyLocation::File => self.stores.config.paths.key_ring().display().to_string(),
            KeyLocation::Keychain => format!("the OS keychain (service credbay, account {})", self.account()),
            KeyLocation::Source(_) => "the source under [key]".into(),
        }
    }

    pub(super) fn place(self) -> &'a KeyLocation {
        &self.stores.config.key
    }

    /// Each profile and each CREDBAY_HOME has an entry of its own, so that none can remove another's.
    fn account(self) -> String {
        self.stores.config.paths.key_ring().display().to_string()
    }

    pub(super) fn read(self, place: &KeyLocation, deadline: Instant) -> Result<Option<Ring>> {
        let text = match place {
            KeyLocation::File => {
                let file = self.stores.config.paths.key_ring();
                files::read_text(&file, limits::VALUE).and_then(|text| match text {
                    Some(text) => Ok(Some(Secret::new(text))),
                    None => files::ensure_no_dangling_link(&file).map(|()| None),
                })
            }
            KeyLocation::Keychain => keychain::read(&self.account(), deadline),
            KeyLocation::Source(source) => source.resolve(self.stores.config.paths.env, deadline),
        };
        let ring = text.and_then(|text| text.map(|text| Ring::parse(text.expose())).transpose());
        ring.with_context(|| format!("can't read the key ring in {}", self.describe(place)))
    }

    pub(super) fn write(self, place: &KeyLocation, ring: &Ring, deadline: Instant) -> Result<()> {
        let text = ring.to_text();
        match place {
            KeyLocation::File => {
                let line = Secret::new(format!("{}\n", text.expose()));
                // It may be a link to a safer disk.
                let file = files::resolved(&self.stores.config.paths.key_ring());
                files::write_private(&file, line.expose().as_bytes(), Durability::Synced)
            }
            KeyLocation::Keychain => keychain::write(&self.account(), &text, deadline),
            KeyLocation::Source(_) => {
                Err(anyhow!("{} gives nothing: it must give what `credbay key export` prints", self.describe(place)))
            }
        }
        .context("can't save the key ring")?;
        ensure!(
            self.read(place, deadline)?.as_ref() == Some(ring),
            "the key ring didn't read back from {}",
            self.describe(place)
        );
        Ok(())
    }

    pub(super) fn for_reading(self, deadline: Instant) -> Result<Ring> {
        self.read(self.place(), deadline)?.ok_or_else(|| self.lost("the value is sealed"))
    }

    /// The ring, made if this is the first write, and a lock to hold until the write is done.
    pub(super) fn for_writing(self, store: &Store<'_>, deadline: Instant) -> Result<(Ring, Option<Lock>)> {
        let lock = self.writers_lock(deadline)?;
        if let Some(ring) = self.read(self.place(), deadline)? {
            return Ok((ring, lock));
        }
        drop(lock);
        let lock = self.lock(Sharing::Exclusive, deadline)?;
        if let Some(ring) = self.read(self.place(), deadline)? {
            return Ok((ring, Some(lock)));
        }
        ensure!(
            !store.uses_network()?,
            "there is no key ring in {}, and other machines may share this store: if they do, put the output of \
             `credbay key export` from one of them there; if not, make a first key with `credbay key rotate`",
            self.describe(self.place())
        );
        self.ensure_nothing_is_sealed(Some(&store.config.name))?;
        let ring = Ring::generate()?;
        self.write(self.place(), &ring, deadline)?;
        Ok((ring, Some(lock)))
    }

    /// Keeps a rotation from coming between a write's start and its end. Where there can't be a lock
    /// file, there can't be a rotation either.
    pub(super) fn writers_lock(self, deadline: Instant) -> Result<Option<Lock>> {
        match self.lock(Sharing::Shared, deadline) {
            Err(error) if ErrorKind::of(&error) == ErrorKind::TimedOut => Err(error),
            lock => Ok(lock.ok()),
        }
    }

    pub(super) fn lock(self, sharing: Sharing, deadline: Instant) -> Result<Lock> {
        Lock::take(&self.stores.config.paths.state.join("locks").join("keys"), sharing, deadline)
    }

    pub(super) fn rotation_lock(self) -> Result<Lock> {
        let path = self.stores.config.paths.state.join("locks").join("rotation");
        Lock::take(&path, Sharing::Exclusive, Instant::now() + INTERACTIVE_TIMEOUT)
    }

    /// A new ring beside sealed values would hide that the old one is lost, and be overwritten with it.
    /// A broken store that shows no sign of use doesn't block the first write to another.
    pub(super) fn ensure_nothing_is_sealed(self, writing_to: Option<&str>) -> Result<()> {
        for store in self.stores.all().filter(|store| store.config.seal) {
            let name = &store.config.name;
            match store.uses_network().and_then(|remote| Ok(!remote && store.holds_sealed_values()?)) {
                Ok(true) => return Err(self.lost(&format!("the store `{name}` holds sealed values"))),
                Err(error) if writing_to == Some(name) => return Err(error),
                Err(error) if writing_to.is_none() || self.stores.config.paths.store_data(name).exists() => {
                    return Err(error.context("there is no key ring, and credbay can't check whether this store holds values that a lost one sealed"));
                }
                Ok(false) | Err(_) => {}
            }
        }
        Ok(())
    }

    fn lost(self, evidence: &str) -> anyhow::Error {
        let file = self.stores.config.paths.key_ring();
        let advice = if file.exists() {
            format!("{} holds one: take [key] out of the config, then use `credbay key move`", file.display())
        } else {
            "restore it from what `credbay key export` printed, or give up the sealed values with `credbay secret list` and `rm`".into()
        };
        anyhow!("{evidence}, but the key ring is missing from {}; {advice}", self.describe(self.place()))
    }
}

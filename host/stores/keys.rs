//! Where the key ring is kept, and when one may be made.

use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

use super::ring::Ring;
use super::{Store, Stores};
use crate::config::{Config, KeyLocation};
use crate::error::{ErrorKind, ok_unless_outage};
use crate::limits;
use crate::platform::files::{self, Durability, Lock, Sharing};
use crate::platform::{self, keychain};
use crate::secret::Secret;

/// The timeout of commands that a person runs, who may have a keychain to unlock.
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
        Ok(self.locate(Instant::now() + limits::DEFAULT_TIMEOUT)?.1.is_some())
    }

    pub fn describe(self, place: &KeyLocation) -> String {
        match place {
            KeyLocation::File => self.stores.config.paths.key_ring().display().to_string(),
            KeyLocation::Keychain => format!("the OS keychain (service credbay, account {})", self.account()),
            KeyLocation::Source(_) => "the source under [key]".into(),
        }
    }

    /// Each profile and each CREDBAY_HOME has a keychain entry of its own, so that none can remove another's.
    pub(super) fn account(self) -> String {
        self.stores.config.paths.key_ring().display().to_string()
    }

    /// The ring's place, and the ring if it is there.
    ///
    /// `key move` may have run since the config was loaded. It changes the config before it removes
    /// the old ring, so a ring counts as missing only if the config is unchanged afterwards.
    pub(super) fn locate(self, deadline: Instant) -> Result<(KeyLocation, Option<Ring>)> {
        let config = &self.stores.config;
        let mut reloaded: Option<Config> = None;
        loop {
            let current = reloaded.as_ref().unwrap_or(config);
            let ring = self.read(&current.key, deadline)?;
            // A config that comes through a pipe can't be read twice, and `key move` doesn't edit one.
            if ring.is_some() || !config.paths.config_file.is_file() {
                return Ok((current.key.clone(), ring));
            }
            let latest = Config::load(config.paths.clone())?;
            if latest.fingerprint() == current.fingerprint() {
                return Ok((latest.key, None));
            }
            ensure!(Instant::now() < deadline, "can't find the key ring while the config keeps changing");
            reloaded = Some(latest);
        }
    }

    pub(super) fn read(self, place: &KeyLocation, deadline: Instant) -> Result<Option<Ring>> {
        let text = match place {
            KeyLocation::File => {
                let file = self.stores.config.paths.key_ring();
                files::read_text_until(&file, limits::VALUE, deadline).and_then(|text| match text {
                    Some(text) => Ok(Some(Secret::new(text))),
                    None => files::ensure_no_dangling_link(&file).map(|()| None),
                })
            }
            KeyLocation::Keychain => keychain::read(&self.account(), deadline),
            KeyLocation::Source(source) => source.resolve(self.stores.config.paths.env, deadline),
        };
        let parse = |text: Secret| {
            Ring::parse(text.expose()).map_err(|error| match place {
                KeyLocation::Source(_) => error,
                _ => anyhow!("{error}; to restore a backup, move this ring away and run `credbay key import`"),
            })
        };
        let ring = text.and_then(|text| text.map(parse).transpose());
        ring.with_context(|| format!("can't read the key ring in {}", self.describe(place)))
    }

    pub(super) fn write(self, place: &KeyLocation, ring: &Ring, deadline: Instant) -> Result<()> {
        let text = ring.to_text();
        match place {
            KeyLocation::File => {
                let line = Secret::new(format!("{}\n", text.expose()));
                // The file may be a link to a safer disk.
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
        let (place, ring) = self.locate(deadline)?;
        ring.ok_or_else(|| self.lost(&place, "the value is sealed"))
    }

    /// The ring, made if this is the first write, and a lock to hold until the write is done.
    pub(super) fn for_writing(self, store: &Store<'_>, deadline: Instant) -> Result<(Ring, Option<Lock>)> {
        let lock = self.writers_lock(deadline)?;
        if let (_, Some(ring)) = self.locate(deadline)? {
            return Ok((ring, lock));
        }
        drop(lock);
        let lock = self.lock(Sharing::Exclusive, deadline)?;
        let (place, ring) = self.locate(deadline)?;
        if let Some(ring) = ring {
            return Ok((ring, Some(lock)));
        }
        ensure!(
            !store.may_span_machines()?,
            "there is no key ring in {}, and other machines may share this store: if they do, give the output of \
             `credbay key export` on one of them to `credbay key import` here; if not, make a first key with \
             `credbay key rotate`",
            self.describe(&place)
        );
        self.ensure_nothing_is_sealed(&place, Some(&store.config.name))?;
        let ring = Ring::generate()?;
        self.write(&place, &ring, deadline)?;
        self.ask_for_backup(&place);
        Ok((ring, Some(lock)))
    }

    /// Writes to the terminal itself, because a credentials helper must keep stdout and stderr empty.
    fn ask_for_backup(self, place: &KeyLocation) {
        if let Ok(mut terminal) = platform::terminal() {
            let _ = writeln!(
                terminal,
                "credbay: made a key ring in {}. Sealed values are lost without it, so keep a backup of what \
                 `credbay key export` prints.",
                self.describe(place)
            );
        }
    }

    /// Keeps a rotation from coming between a write's start and its end. A write goes ahead where no lock
    /// file can be made, since a rotation can't run there either.
    pub(super) fn writers_lock(self, deadline: Instant) -> Result<Option<Lock>> {
        self.remove_leftovers();
        ok_unless_outage(self.lock(Sharing::Shared, deadline))
    }

    /// Waits for the writes that are under way, and keeps new ones out. One that outlasts twice its store's
    /// timeout is taken to be stopped.
    pub(super) fn exclude_writers(self) -> Result<Lock> {
        let sealed = self.stores.config.stores.iter().filter(|store| store.seal);
        let timeout = sealed.map(|store| store.timeout).max().unwrap_or(limits::DEFAULT_TIMEOUT);
        self.lock(Sharing::Exclusive, Instant::now() + 2 * timeout).map_err(|error| match ErrorKind::of(&error) {
            ErrorKind::TimedOut => error.context("a credbay process is stopped in a write; resume it or end it"),
            _ => error,
        })
    }

    fn lock(self, sharing: Sharing, deadline: Instant) -> Result<Lock> {
        Lock::take(&self.stores.config.paths.state.join("locks").join("keys"), sharing, deadline)
    }

    /// Held by each command that changes the ring or reseals values, so that only one runs at a time.
    pub(super) fn rotation_lock(self) -> Result<Lock> {
        self.remove_leftovers();
        let path = self.stores.config.paths.state.join("locks").join("rotation");
        Lock::take(&path, Sharing::Exclusive, Instant::now() + INTERACTIVE_TIMEOUT)
    }

    /// A process that was killed while it saved the ring has left a temporary file with every key in it.
    pub(super) fn remove_leftovers(self) {
        let file = self.stores.config.paths.key_ring();
        files::remove_leftovers(&file);
        if file.is_symlink() {
            files::remove_leftovers(&files::resolved(&file));
        }
    }

    /// A new ring beside sealed values would hide that the old one is lost, so this comes before making one.
    /// A broken store that shows no sign of use doesn't block the first write to another.
    pub(super) fn ensure_nothing_is_sealed(self, place: &KeyLocation, writing_to: Option<&str>) -> Result<()> {
        for store in self.stores.all().filter(|store| store.config.seal) {
            let name = &store.config.name;
            match store.may_span_machines().and_then(|remote| Ok(!remote && store.holds_sealed_values()?)) {
                Ok(true) => return Err(self.lost(place, &format!("the store `{name}` holds sealed values"))),
                Err(error) if writing_to == Some(name) => return Err(error),
                Err(error) if writing_to.is_none() || self.stores.config.paths.store_data(name).exists() => {
                    return Err(error.context(
                        "there is no key ring, and credbay can't check whether this store holds values that a lost \
                         one sealed",
                    ));
                }
                Ok(false) | Err(_) => {}
            }
        }
        Ok(())
    }

    fn lost(self, place: &KeyLocation, evidence: &str) -> anyhow::Error {
        let file = self.stores.config.paths.key_ring();
        let advice = match place {
            KeyLocation::Source(_) if !file.exists() => "it must give what `credbay key export` printed".to_owned(),
            _ if file.exists() => {
                format!("{} holds one: take [key] out of the config, then use `credbay key move`", file.display())
            }
            _ => "give what `credbay key export` printed to `credbay key import`; if no copy of the ring exists \
                  anywhere, give up the sealed values with `credbay secret list` and `rm`"
                .to_owned(),
        };
        anyhow!("{evidence}, but the key ring is missing from {}; {advice}", self.describe(place))
    }
}

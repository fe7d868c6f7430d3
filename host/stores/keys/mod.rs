//! Where the key ring is kept.

mod rotation;
mod transfer;
mod writing;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

use super::Stores;
use super::ring::Ring;
use crate::config::{Config, KeyLocation};
use crate::errors::limits;
use crate::platform::files::{Durability, Lock, Sharing};
use crate::platform::{files, keychain};
use crate::secrets::Secret;
use crate::state::table::ROTATION;

/// The timeout of commands that a person runs, who may have a keychain to unlock.
const INTERACTIVE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub struct Keys<'a> {
    pub(super) stores: &'a Stores,
}

impl Keys<'_> {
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

    /// Each profile and each CREDBAY_HOME has a keychain entry of its own, so that none can remove another's key ring.
    fn account(self) -> String {
        self.stores.config.paths.key_ring().display().to_string()
    }

    /// The ring's place, and the ring if it is there.
    ///
    /// `key move` may have run since the config was loaded. It changes the config before it removes
    /// the old ring, so a ring counts as missing only if the config is unchanged afterwards.
    fn locate(self, deadline: Instant) -> Result<(KeyLocation, Option<Ring>)> {
        let config = &self.stores.config;
        let mut reloaded: Option<Config> = None;
        loop {
            let current = reloaded.as_ref().unwrap_or(config);
            let ring = self.read(&current.key, deadline)?;
            // A config that comes through a pipe can't be read twice, and `key move` doesn't edit such a config.
            if ring.is_some() || !config.paths.config_file.is_file() {
                return Ok((current.key.clone(), ring));
            }
            let latest = Config::load(config.paths.clone())?;
            if latest.snapshot.fingerprint() == current.snapshot.fingerprint() {
                return Ok((latest.key, None));
            }
            ensure!(Instant::now() < deadline, "can't find the key ring while the config keeps changing");
            reloaded = Some(latest);
        }
    }

    fn read(self, place: &KeyLocation, deadline: Instant) -> Result<Option<Ring>> {
        let text = match place {
            KeyLocation::File => {
                let file = self.stores.config.paths.key_ring();
                files::read_text_until(&file, limits::VALUE, deadline).and_then(|text| match text {
                    Some(text) => Ok(Some(Secret::new(text))),
                    None => files::ensure_no_dangling_link(&file).map(|()| None),
                })
            }
            KeyLocation::Keychain => keychain::read(&self.account(), deadline)
                .map(|ring| ring.map(|it| Secret::new(String::from_utf8_lossy(&it)))),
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

    fn write(self, place: &KeyLocation, ring: &Ring, deadline: Instant) -> Result<()> {
        self.stores.config.policy.check_key(place)?;
        let text = ring.to_text();
        match place {
            KeyLocation::File => {
                let line = Secret::new(format!("{}\n", text.expose()));
                // The file may be a link to a safer disk.
                let file = files::resolved(&self.stores.config.paths.key_ring());
                files::write_private(&file, line.expose().as_bytes(), Durability::Synced)
            }
            KeyLocation::Keychain => keychain::write(&self.account(), text.expose(), deadline),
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
        let (place, ring) = self.locate_for_use(deadline)?;
        ring.ok_or_else(|| self.lost(&place, "the value is encrypted"))
    }

    /// As `locate`, to encrypt or decrypt a value. A ring in a place that the policy forbids can only be exported or
    /// moved.
    fn locate_for_use(self, deadline: Instant) -> Result<(KeyLocation, Option<Ring>)> {
        let (place, ring) = self.locate(deadline)?;
        self.stores.config.policy.check_key(&place).map(|()| (place, ring))
    }

    /// Held by each command that changes the ring or re-encrypts values, so that only one runs at a time.
    fn rotation_lock(self) -> Result<Option<Lock>> {
        self.remove_leftovers();
        self.stores.config.paths.state.lock(ROTATION, "", Sharing::Exclusive, deadline())
    }

    /// A process that was killed while it saved the ring has left a temporary file with every encryption key in it.
    pub(super) fn remove_leftovers(self) {
        let file = self.stores.config.paths.key_ring();
        files::remove_leftovers(&file);
        if file.is_symlink() {
            files::remove_leftovers(&files::resolved(&file));
        }
    }

    fn lost(self, place: &KeyLocation, evidence: &str) -> anyhow::Error {
        let file = self.stores.config.paths.key_ring();
        let advice = match place {
            KeyLocation::Source(_) if !file.exists() => "it must give what `credbay key export` printed".to_owned(),
            KeyLocation::Keychain if file.exists() => {
                format!("{} holds one: run `credbay key move keychain`", file.display())
            }
            _ if file.exists() => format!("{} holds one: `credbay key move file` goes back to it", file.display()),
            _ => "give what `credbay key export` printed to `credbay key import`; if no copy of the ring exists \
                  anywhere, give up the encrypted values with `credbay secret list --store STORE` and `credbay secret rm`"
                .to_owned(),
        };
        anyhow!("{evidence}, but the key ring is missing from {}; {advice}", self.describe(place))
    }
}

/// When a step of a command that a person has typed must end.
fn deadline() -> Instant {
    Instant::now() + INTERACTIVE_TIMEOUT
}

//! What happened to a host's logins in the last few minutes, shared between the runs of a helper.
//!
//! Each event is a file that is named by a keyed hash and holds only a time, so it tells nothing about a
//! token. Where none can be written, the helper works without this memory.

use std::path::Path;
use std::time::{Duration, SystemTime};

use super::{Login, LoginClient};
use crate::cipher;
use crate::config::{Hostname, Paths, StoreConfig};
use crate::sealed_files::SealedFiles;
use crate::secret::Secret;

const MAX_EVENTS: usize = 1000;
pub const MAX_AGE: Duration = Duration::from_secs(5 * 60);

pub enum Event<'a> {
    /// A client was served this login from somewhere other than its entry in the personal store.
    Served { client: LoginClient, username: Option<&'a str>, secret: &'a Secret },
    /// A client was served this secret as the host's token in this store, under whichever user name.
    TokenServed { store: &'a str, secret: &'a Secret },
    /// The server refused this secret, for the whole host or for one repository.
    Rejected { path: Option<&'a str>, secret: &'a Secret },
    /// A store's policy allows the host's token and not this key.
    Denied { store: &'a str, key: &'a str },
}

impl<'a> Event<'a> {
    /// Gives `None` for a login that has no secret.
    pub fn served(client: LoginClient, login: &'a Login) -> Option<Self> {
        Some(Self::Served { client, username: login.username.as_deref(), secret: login.secret()? })
    }

    /// Gives `None` for a login that has no secret.
    pub fn token_served(store: &'a StoreConfig, login: &'a Login) -> Option<Self> {
        Some(Self::TokenServed { store: &store.name, secret: login.secret()? })
    }

    fn identity(&self) -> String {
        cipher::fingerprint(match *self {
            Self::Served { client, username, secret } => [client.name(), username.unwrap_or_default(), secret.expose()],
            Self::TokenServed { store, secret } => ["token", store, secret.expose()],
            Self::Rejected { path, secret } => ["rejected", path.unwrap_or_default(), secret.expose()],
            Self::Denied { store, key } => ["denied", store, key],
        })
    }
}

/// The events of one host.
pub struct Recent(SealedFiles);

impl Recent {
    pub fn of(paths: &Paths, host: &Hostname) -> Self {
        let folder = Path::new("recent-logins").join(cipher::sha256(host.as_str().as_bytes()));
        Self(SealedFiles::disposable(&paths.state, folder))
    }

    pub fn has(&self, event: &Event<'_>) -> bool {
        self.age(event).is_some_and(|age| age < MAX_AGE)
    }

    /// Gives whether the event could be recorded.
    pub fn record(&self, event: &Event<'_>) -> bool {
        // Most runs repeat an event, and needn't write anything.
        if self.age(event).is_some_and(|age| age < MAX_AGE / 5) {
            return true;
        }
        self.0.prune(MAX_EVENTS);
        let now = SystemTime::now();
        self.0.write(&event.identity(), &now, Some(now + MAX_AGE)).is_ok()
    }

    pub fn forget(&self, event: &Event<'_>) {
        let _ = self.0.remove(&event.identity());
    }

    /// A person has changed the host's token, so what was known about it is out of date.
    pub fn forget_all(&self) {
        let _ = self.0.clear();
    }

    fn age(&self, event: &Event<'_>) -> Option<Duration> {
        self.0.read::<SystemTime>(&event.identity()).ok()??.elapsed().ok()
    }
}

//! What happened to a host's passwords in the last few minutes, shared between the runs of a helper.
//!
//! Each event is a mark that is named by a keyed hash, so it tells nothing about a token. If no mark can be written,
//! the helper works without this memory.

use std::time::Duration;

use super::{Login, LoginClient};
use crate::config::{Hostname, Paths, StoreConfig};
use crate::secrets::{Secret, cipher};
use crate::state::Records;
use crate::state::table::RECENT_LOGINS;

pub const MAX_AGE: Duration = RECENT_LOGINS.lifetime.unwrap().max_age;

pub enum Event<'a> {
    /// A client was served this password from somewhere other than its entry in the personal store.
    Served { client: LoginClient, username: Option<&'a str>, secret: &'a Secret },
    /// A client was served this secret as the host's token in this store, under whichever user name.
    TokenServed { store: &'a str, secret: &'a Secret },
    /// The server refused this secret, for the whole host or for one repository.
    Rejected { path: Option<&'a str>, secret: &'a Secret },
    /// The store's backend allows the host's token, but denies this key.
    Denied { store: &'a str, key: &'a str },
}

impl<'a> Event<'a> {
    /// Gives `None` for a `Login` that has no secret.
    pub fn served(client: LoginClient, login: &'a Login) -> Option<Self> {
        Some(Self::Served { client, username: login.username.as_deref(), secret: login.secret()? })
    }

    /// Gives `None` for a `Login` that has no secret.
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
pub struct Recent(Records<()>);

impl Recent {
    pub fn of(paths: &Paths, host: &Hostname) -> Self {
        Self(paths.state.records(RECENT_LOGINS, &cipher::sha256(host.as_str().as_bytes())))
    }

    pub fn has(&self, event: &Event<'_>) -> bool {
        self.0.age_of_mark(event.identity()).is_some()
    }

    /// Gives whether the event could be recorded.
    pub fn record(&self, event: &Event<'_>) -> bool {
        // Most runs repeat an event, and needn't write anything.
        self.0.age_of_mark(event.identity()).is_some_and(|age| age < MAX_AGE / 5)
            || self.0.mark(event.identity()).is_ok()
    }

    pub fn forget(&self, event: &Event<'_>) {
        let _ = self.0.remove(event.identity());
    }

    /// A person has changed the host's token, so what was known about it is out of date.
    pub fn forget_all(&self) {
        let _ = self.0.clear();
    }
}

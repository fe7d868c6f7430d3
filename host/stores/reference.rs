//! Stores and keys as a person types them.

use anyhow::{Result, anyhow};

use super::{Store, Stores};
use crate::config::Hostname;
use crate::secrets::shown::{NOT_SHOWN, is_plainly_a_name};
use crate::text;

/// `STORE:KEY`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reference {
    pub store: String,
    pub key: String,
}

impl Reference {
    pub fn parse(text: &str) -> Option<Self> {
        let (store, key) = text.split_once(':').filter(|(store, key)| !store.is_empty() && !key.is_empty())?;
        Some(Self { store: store.to_owned(), key: key.to_owned() })
    }
}

impl Stores {
    /// As `store`, for a name that may be a secret that was typed in the wrong place.
    pub fn typed_store(&self, name: &str) -> Result<Store<'_>> {
        self.store(name).map_err(|error| {
            let suggestion = text::suggestion(name, self.config.stores.iter().map(|store| store.name.as_str()));
            if is_plainly_a_name(name) {
                error
            } else {
                anyhow!("there is no store of that name {NOT_SHOWN}; {suggestion}")
            }
        })
    }

    pub fn serves_hosts(&self, store: &Store<'_>) -> bool {
        self.serving_hosts().any(|other| other.config.name == store.config.name)
    }

    /// The key as it is, except that in a store that serves hosts the URL of a bare host means that host.
    pub fn typed_key(&self, store: &Store<'_>, typed: &str) -> String {
        let authority = typed.strip_prefix("https://").map(|rest| rest.strip_suffix('/').unwrap_or(rest));
        let host = authority.filter(|authority| self.serves_hosts(store) && !authority.contains(['/', '?', '#']));
        host.and_then(|host| host.parse::<Hostname>().ok()).map_or_else(|| typed.to_owned(), |host| host.to_string())
    }
}

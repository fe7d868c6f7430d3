//! Stores and keys as a person types them.

use anyhow::Result;

use super::{Entry, Purpose, Store, Stores};
use crate::config::Hostname;
use crate::secrets::{Untrusted, no_such_key};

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
    pub fn serves_hosts(&self, store: &Store<'_>) -> bool {
        self.serving_hosts().any(|other| other.config.name == store.config.name)
    }

    /// The entry that a person has named. It is an error if there is none.
    pub fn entry(&self, Reference { store: name, key }: &Reference, purpose: Purpose) -> Result<Entry> {
        let mut store = self.store(name)?;
        store.purpose = purpose;
        let key = self.typed_key(&store, key);
        store.get(&key)?.ok_or_else(|| no_such_key(name, &key))
    }

    /// The key that a person means. In a store that serves hosts, `https://HOST` means the key `HOST`. A key that may
    /// be a secret is withheld from messages and the audit log, unless the store turns out to have it.
    pub fn typed_key(&self, store: &Store<'_>, typed: &str) -> String {
        let authority = typed.strip_prefix("https://").map(|rest| rest.strip_suffix('/').unwrap_or(rest));
        let host = authority.filter(|authority| self.serves_hosts(store) && !authority.contains(['/', '?', '#']));
        let host = host.and_then(|host| Hostname::typed(host).ok());
        if host.is_none() && Hostname::from_key(typed).is_none_or(|host| !Untrusted::host(host.name()).is_plain()) {
            Untrusted::name(typed).withhold();
        }
        host.map_or_else(|| typed.to_owned(), |host| host.to_string())
    }
}

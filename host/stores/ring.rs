//! The key ring, version 1: `credbay-keys-v1:`, then keys in base64url between commas, newest last.
//!
//! It is one line, so that it fits a variable or a password manager. Several lines read as one ring.

use anyhow::{Context, Result, ensure};

use crate::cipher::{self, Key};
use crate::secret::Secret;

const PREFIX: &str = "credbay-keys-v1:";

#[derive(Clone, PartialEq, Eq)]
pub struct Ring {
    older: Vec<Key>,
    newest: Key,
}

impl Ring {
    pub fn generate() -> Result<Self> {
        Ok(Self { older: Vec::new(), newest: Key::generate()? })
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut keys = Vec::new();
        // Each of several files that were joined may start with a byte order mark.
        for line in text.split(|c: char| c.is_whitespace() || c == '\u{feff}').filter(|line| !line.is_empty()) {
            ensure!(
                line.starts_with(PREFIX) || !line.starts_with("credbay-keys-v"),
                "it is from a later credbay: upgrade this one"
            );
            let list = line.strip_prefix(PREFIX).context("it is not a key ring as `credbay key export` prints one")?;
            for key in list.split(',') {
                keys.push(Key::from_text(key).context("one of its keys is damaged")?);
            }
        }
        let newest = keys.pop().context("it is empty")?;
        Ok(Self { older: keys, newest })
    }

    pub fn to_text(&self) -> Secret {
        let keys: Vec<_> = self.keys().map(Key::to_text).collect();
        let keys: Vec<_> = keys.iter().map(|key| key.as_str()).collect();
        Secret::new(format!("{PREFIX}{}", keys.join(",")))
    }

    pub fn add_key(&mut self) -> Result<()> {
        self.older.push(std::mem::replace(&mut self.newest, Key::generate()?));
        Ok(())
    }

    /// Appends the keys of `other` that it lacks, so that the last of them seals. Gives how many.
    pub fn merge(&mut self, other: &Self) -> usize {
        let before = self.count();
        for key in other.keys() {
            if !self.keys().any(|own| own == key) {
                self.older.push(std::mem::replace(&mut self.newest, key.clone()));
            }
        }
        self.count() - before
    }

    pub fn count(&self) -> usize {
        self.older.len() + 1
    }

    pub fn newest(&self) -> &Key {
        &self.newest
    }

    /// The newest key that has one of these ids, or else the newest of all.
    pub fn newest_among(&self, ids: &[String]) -> &Key {
        self.keys().rev().find(|key| ids.contains(&key_id(key))).unwrap_or(&self.newest)
    }

    pub fn find(&self, id: &str) -> Option<&Key> {
        self.keys().rev().find(|key| key_id(key) == id)
    }

    /// Whether it has every key that `other` has.
    pub fn includes(&self, other: &Self) -> bool {
        other.keys().all(|wanted| self.keys().any(|key| key == wanted))
    }

    fn keys(&self) -> impl DoubleEndedIterator<Item = &Key> {
        self.older.iter().chain([&self.newest])
    }
}

/// Names a key in envelopes and messages, and gives nothing of it away.
pub fn key_id(key: &Key) -> String {
    cipher::fingerprint([b"credbay key id", key.expose()])[..16].to_owned()
}

//! The key ring, version 1: `credbay-keys-v1:`, then encryption keys in base64url between commas, newest last.
//!
//! It is one line, so that it fits a variable or a password manager. Several lines read as one ring.

use anyhow::{Context, Result, ensure};

use crate::secrets::{Key, Secret, cipher};

const PREFIX: &str = "credbay-keys-v1:";

/// It is never empty, and its newest encryption key is the last.
#[derive(Clone, PartialEq, Eq)]
pub struct Ring(Vec<Key>);

impl Ring {
    pub fn generate() -> Result<Self> {
        Ok(Self(vec![Key::generate()?]))
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut keys = Vec::new();
        for line in text.split(crate::text::is_padding).filter(|line| !line.is_empty()) {
            ensure!(
                line.starts_with(PREFIX) || !line.starts_with("credbay-keys-v"),
                "it is from a later credbay: upgrade this one"
            );
            let list = line.strip_prefix(PREFIX).context("it is not a key ring as `credbay key export` prints one")?;
            for key in list.split(',') {
                keys.push(Key::from_text(key).context("one of its encryption keys is damaged")?);
            }
        }
        ensure!(!keys.is_empty(), "it is empty");
        Ok(Self(keys))
    }

    pub fn to_text(&self) -> Secret {
        let keys: Vec<_> = self.0.iter().map(Key::to_text).collect();
        Secret::new(format!("{PREFIX}{}", keys.iter().map(|key| key.as_str()).collect::<Vec<_>>().join(",")))
    }

    pub fn add_key(&mut self) -> Result<()> {
        Key::generate().map(|key| self.0.push(key))
    }

    /// Appends the encryption keys of `other` that this ring lacks, and gives their number. The last becomes the
    /// newest.
    pub fn merge(&mut self, other: &Self) -> usize {
        let before = self.count();
        other.0.iter().for_each(|key| self.0.extend((!self.0.contains(key)).then(|| key.clone())));
        self.count() - before
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn newest(&self) -> &Key {
        &self.0[self.0.len() - 1]
    }

    /// The newest encryption key that has one of these ids, or else the newest of all.
    pub fn newest_among(&self, ids: &[String]) -> &Key {
        self.0.iter().rfind(|key| ids.contains(&key_id(key))).unwrap_or(self.newest())
    }

    pub fn find(&self, id: &str) -> Option<&Key> {
        self.0.iter().rfind(|key| key_id(key) == id)
    }

    /// Whether it has every encryption key that `other` has.
    pub fn includes(&self, other: &Self) -> bool {
        other.0.iter().all(|key| self.0.contains(key))
    }
}

/// Names an encryption key in envelopes and messages, without revealing any of it.
pub fn key_id(key: &Key) -> String {
    cipher::fingerprint([b"credbay key id", key.expose()])[..16].to_owned()
}

//! The key ring, version 1: `credbay-keys-v1:`, then keys in base64url between commas, newest last.
//!
//! It is one line, so that it fits a variable or a password manager. Several lines read as one ring.

use anyhow::{Context, Result, ensure};
use data_encoding::BASE64URL_NOPAD;
use zeroize::Zeroizing;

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
        for line in text.split_whitespace() {
            ensure!(
                line.starts_with(PREFIX) || !line.starts_with("credbay-keys-v"),
                "it is from a later credbay: upgrade this one"
            );
            let list = line.strip_prefix(PREFIX).context("it is not a key ring as `credbay key export` prints one")?;
            for key in list.split(',') {
                let bytes = BASE64URL_NOPAD.decode(key.as_bytes()).ok().map(Zeroizing::new);
                keys.push(bytes.and_then(|bytes| Key::from_bytes(&bytes)).context("one of its keys is damaged")?);
            }
        }
        let newest = keys.pop().context("it is empty")?;
        Ok(Self { older: keys, newest })
    }

    pub fn to_text(&self) -> Secret {
        let keys = Zeroizing::new(self.keys().map(|key| BASE64URL_NOPAD.encode(key.expose())).collect::<Vec<_>>());
        Secret::new(format!("{PREFIX}{}", keys.join(",")))
    }

    pub fn add_key(&mut self) -> Result<()> {
        self.older.push(std::mem::replace(&mut self.newest, Key::generate()?));
        Ok(())
    }

    pub fn newest(&self) -> &Key {
        &self.newest
    }

    pub fn find(&self, id: &str) -> Option<&Key> {
        self.keys().rev().find(|key| key_id(key) == id)
    }

    /// Whether it opens all that `other` does.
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

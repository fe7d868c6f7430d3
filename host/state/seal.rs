//! The two encryption keys for records, and the format of an encrypted file: a header line with its version, then
//! ciphertext.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, bail};
use zeroize::Zeroizing;

use super::State;
use super::table::{DISPOSABLE_KEY, DURABLE_KEY, LEASES, PLUGIN_STATE, Row};
use crate::errors::limits;
use crate::platform::files::{self, Durability};
use crate::secrets::{Key, cipher};

struct Format {
    key_file: Row,
    key_header: &'static [u8],
    header: &'static [u8],
}

const DISPOSABLE: Format =
    Format { key_file: DISPOSABLE_KEY, key_header: b"credbay-session-key 1\n", header: b"credbay-session 1\n" };
const DURABLE: Format =
    Format { key_file: DURABLE_KEY, key_header: b"credbay-plugin-state-key 1\n", header: b"credbay-plugin-state 1\n" };

pub struct Seal {
    key: Key,
    header: &'static [u8],
}

impl Seal {
    /// Gives `None` if nothing in the row can be decrypted, because no encryption key was made yet or the disposable
    /// key file is damaged. A key file that can't be read just now is an error, so that it is never replaced.
    pub fn of(state: &State, row: Row) -> Result<Option<Self>> {
        let Format { key_file, key_header, header } = format_of(row);
        let path = state.path(key_file);
        let bytes = files::read(&path, 1024)?.map(Zeroizing::new);
        let sealed_folders = || {
            let folders = [PLUGIN_STATE, LEASES].map(|row| state.path(row)).into_iter();
            folders
                .filter(|folder| holds_records(folder))
                .map(|folder| folder.display().to_string())
                .collect::<Vec<_>>()
        };
        match bytes.map(|bytes| Key::from_bytes(bytes.strip_prefix(key_header)?)) {
            Some(Some(key)) => Ok(Some(Self { key, header })),
            _ if row.durability == Durability::Cached => Ok(None),
            // The key file is written before any record. If it exists now, another process has just made it.
            None if sealed_folders().is_empty() || path.exists() => Ok(None),
            _ => bail!(
                "the encryption key {} is missing or damaged; restore it, or give up what it encrypted by deleting {}",
                path.display(),
                ["it".to_owned()].into_iter().chain(sealed_folders()).collect::<Vec<_>>().join(" and ")
            ),
        }
    }

    /// Makes the encryption key, unless another process has just done so.
    pub fn create(state: &State, row: Row) -> Result<Self> {
        let Format { key_file, key_header, header } = format_of(row);
        let _lock = state.lock_row(key_file, key_file.name, Instant::now() + limits::DEFAULT_TIMEOUT)?;
        if let Some(seal) = Self::of(state, row)? {
            return Ok(seal);
        }
        let key = Key::generate()?;
        let bytes = Zeroizing::new([key_header, key.expose()].concat());
        files::write_private(&state.path(key_file), &bytes, key_file.durability)?;
        Ok(Self { key, header })
    }

    /// A keyed hash, so that the name gives nothing away.
    pub fn file_name(&self, identity: &[u8]) -> String {
        cipher::fingerprint([self.key.expose(), identity])
    }

    pub fn seal(&self, plain: &[u8], identity: &[u8]) -> Result<Vec<u8>> {
        Ok([self.header, &self.key.seal(plain, identity)?].concat())
    }

    /// A file can be decrypted only with the identity that it was encrypted with.
    pub fn open(&self, file: &[u8], identity: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        self.key.open(file.strip_prefix(self.header)?, identity)
    }
}

fn format_of(row: Row) -> Format {
    if row.durability == Durability::Synced { DURABLE } else { DISPOSABLE }
}

/// Whether any store has a record in this folder.
fn holds_records(folder: &Path) -> bool {
    let mut records = files::entries(folder).into_iter().flat_map(|store| files::entries(&store));
    records.any(|path| path.metadata().is_ok_and(|metadata| metadata.len() > 0))
}

//! The certificates and private keys that GoCD keeps encrypted in its config, saved as the files that a store's `tls`
//! names.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use data_encoding::HEXLOWER_PERMISSIVE;
use zeroize::Zeroizing;

use super::{Property, database};
use crate::errors::limits;
use crate::platform::files::{self, Durability};
use crate::secrets::{Secret, read_typed_file};
use crate::terminal::console;

/// Saves all of them, or none. `cipher` is the file with GoCD's AES key.
pub fn save(pem_files: &[(String, Property)], cipher: &Path, folder: &Path) -> Result<()> {
    let text = read_typed_file(cipher, limits::CONFIG_FILE).context("can't read what --cipher names")?;
    let key = HEXLOWER_PERMISSIVE.decode(text.expose().trim().as_bytes()).ok().map(Zeroizing::new);
    let key = key.context("the file that --cipher names is not GoCD's cipher.aes, which holds an AES key in hex")?;
    let mut decrypted = Vec::new();
    for (name, property) in pem_files {
        let pem = match property {
            Property::Plain(text) => text.clone(),
            Property::Encrypted(text) => {
                let pem = database::open(&key, text).ok().filter(|pem| pem.contains("-----BEGIN"));
                Secret::new(pem.with_context(|| format!("that cipher.aes doesn't decrypt {name} to PEM text"))?)
            }
        };
        let path = folder.join(name);
        let is_free = files::read_text(&path, limits::CONFIG_FILE)?.is_none_or(|old| old == pem.expose());
        ensure!(is_free, "{} holds something else, and was left alone", path.display());
        decrypted.push((path, pem));
    }
    for (path, pem) in decrypted {
        files::write_private(&path, pem.expose().as_bytes(), Durability::Synced)?;
        console::tell(format_args!("Saved {}", path.display()));
    }
    Ok(())
}

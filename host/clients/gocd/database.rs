//! The database of GoCD's bundled file plugin: a JSON file of AES-CBC values, beside their AES key.

use std::collections::BTreeMap;

use aes::{Aes128, Aes192, Aes256};
use anyhow::{Context, Result, anyhow, bail, ensure};
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeDecrypt, KeyIvInit};
use data_encoding::BASE64_NOPAD;
use serde::Deserialize;
use serde_json::error::Category;

use crate::secrets::Secret;
use crate::text::Members;

#[derive(Deserialize)]
struct Database {
    secret_key: String,
    secrets: Members<String>,
}

/// Decrypts every entry, or fails. No error quotes a value or the AES key.
pub fn decrypt(json: &str) -> Result<BTreeMap<String, Secret>> {
    let database: Database = serde_json::from_str(json).map_err(|error| match error.classify() {
        // serde's own message would quote the value that it didn't expect.
        Category::Data => anyhow!(
            "it must be a JSON object with a \"secret_key\" and an object of \"secrets\", all \
             strings; see line {}, column {}",
            error.line(),
            error.column()
        ),
        _ => anyhow!("it is not JSON: {error}"),
    })?;
    let key = base64(&database.secret_key).filter(|key| matches!(key.len(), 16 | 24 | 32));
    let key = key.context("its \"secret_key\" is not an AES key in base64")?;
    let mut secrets = BTreeMap::new();
    for (name, stored) in database.secrets.0 {
        ensure!(!secrets.contains_key(&name), "it holds {name:?} twice; remove one");
        let value = open(&key, &stored).with_context(|| format!("can't decrypt {name:?}"))?;
        secrets.insert(name, Secret::new(value));
    }
    Ok(secrets)
}

pub(super) fn open(key: &[u8], stored: &str) -> Result<String> {
    let parts = stored.trim().strip_prefix("AES:").and_then(|rest| rest.split_once(':'));
    let Some((Some(iv), Some(sealed))) = parts.map(|(iv, sealed)| (base64(iv), base64(sealed))) else {
        bail!("its value is not of the form AES:BASE64:BASE64");
    };
    let plain = match key.len() {
        16 => decipher::<cbc::Decryptor<Aes128>>(key, &iv, &sealed),
        24 => decipher::<cbc::Decryptor<Aes192>>(key, &iv, &sealed),
        _ => decipher::<cbc::Decryptor<Aes256>>(key, &iv, &sealed),
    };
    // The format has no MAC: bad padding and bad UTF-8 are the only signs of damage.
    let text = plain.and_then(|bytes| String::from_utf8(bytes).ok());
    text.context("it is damaged, or was written with another \"secret_key\"")
}

fn decipher<Mode: KeyIvInit + BlockModeDecrypt>(key: &[u8], iv: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    Mode::new_from_slices(key, iv).ok()?.decrypt_padded_vec::<Pkcs7>(sealed).ok()
}

/// Padding is optional, as it is for the Java decoder that GoCD's plugin uses.
fn base64(text: &str) -> Option<Vec<u8>> {
    BASE64_NOPAD.decode(text.trim().trim_end_matches('=').as_bytes()).ok()
}

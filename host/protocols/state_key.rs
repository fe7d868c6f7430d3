//! OpenTofu's external key provider protocol, version 1.
//!
//! OpenTofu never gets a state key, only an AES key that is derived from it and a random salt with HKDF-SHA-256. It
//! keeps the state key's id and the salt, in clear, beside what it encrypts, and gives them back to decrypt.

use anyhow::{Context, Result, anyhow, ensure};
use data_encoding::BASE64;
use hkdf::Hkdf;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::config::Selection;
use crate::secrets::{Key, cipher};
use crate::stores::{Caller, StateKeys, Stores};
use crate::terminal::Streams;

const HEADER: &str = r#"{"magic":"OpenTofu-External-Key-Provider","version":1}"#;
const METADATA_VERSION: &str = "1";
const HKDF_INFO: &[u8] = b"credbay state key v1";
const SALT_BYTES: usize = 32;

/// Every field is a string, because OpenTofu passes numbers through a float.
#[derive(Serialize, Deserialize)]
pub struct Metadata {
    version: String,
    key_id: String,
    salt: String,
}

/// Answers one call with the state keys that `find` names. It never makes a state key: every run of OpenTofu starts
/// without metadata, so missing metadata doesn't show that there is no state.
pub fn provide(
    selection: &Selection,
    streams: &mut Streams,
    find: impl for<'a> FnOnce(&'a Stores) -> Result<StateKeys<'a>>,
) -> Result<()> {
    streams.say(HEADER)?;
    let stored = parse_input(streams.read_text()?.expose())?;
    let stores = Stores::load(selection, Caller::KEY_PROVIDER)?;
    let keys = find(&stores)?;
    let key_id = keys.newest()?.ok_or_else(|| keys.missing())?;
    let (newest, salt) = (keys.key(&key_id)?, cipher::random::<SALT_BYTES>()?);
    let mut derived = json!({ "encryption_key": derive(&newest, &salt)? });
    if let Some(stored) = stored {
        let salt = BASE64.decode(stored.salt.as_bytes()).ok().filter(|salt| salt.len() == SALT_BYTES);
        let salt = salt.context("the salt in the state's metadata is damaged")?;
        let key = if stored.key_id == key_id { newest } else { keys.key(&stored.key_id)? };
        derived["decryption_key"] = derive(&key, &salt)?.into();
    }
    let metadata = Metadata { version: METADATA_VERSION.into(), key_id, salt: BASE64.encode(&salt) };
    streams.say(json!({ "keys": derived, "meta": { "external_data": metadata } }))
}

/// Gives the metadata of what is to be decrypted, if anything is.
pub fn parse_input(text: &str) -> Result<Option<Metadata>> {
    let input = serde_json::from_str::<Value>(text).ok();
    // Up to OpenTofu 1.11 a call that only encrypts has `{"external_data":null}`, and later a bare `null`.
    let data = input.as_ref().and_then(|input| if input.is_null() { Some(input) } else { input.get("external_data") });
    let data = data.context("stdin is not what OpenTofu gives a key provider; only OpenTofu runs this command")?;
    if data.is_null() {
        return Ok(None);
    }
    ensure!(
        data["version"].as_str().is_none_or(|version| version == METADATA_VERSION),
        "the state's metadata is from a later credbay, or from another key provider: upgrade this one"
    );
    let metadata = Metadata::deserialize(data).map_err(|_| {
        anyhow!("the state's metadata is damaged, or another key provider wrote it under this block's name")
    });
    metadata.map(Some)
}

fn derive(key: &Key, salt: &[u8]) -> Result<String> {
    let mut derived = Zeroizing::new([0; 32]);
    let expanded = Hkdf::<Sha256>::new(Some(salt), key.expose()).expand(HKDF_INFO, &mut *derived);
    expanded.map_err(|_| anyhow!("can't derive an AES key from the state key"))?;
    Ok(BASE64.encode(&*derived))
}

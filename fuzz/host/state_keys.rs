//! A stored state key has one spelling, and no metadata from OpenTofu passes for a call that has none.

use credbay::internal::{parse_key_provider_input, parse_state_key};
use data_encoding::BASE64URL_NOPAD;
use serde_json::Value;

use crate::harness::unless_refused;

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    if let Some(key) = unless_refused(parse_state_key(text)) {
        assert_eq!(text.trim(), format!("credbay-state-key-v1:{}", BASE64URL_NOPAD.encode(key.expose())));
    }
    if let Some(metadata) = unless_refused(parse_key_provider_input(text)) {
        let input: Value = serde_json::from_str(text).unwrap();
        assert_eq!(metadata.is_none(), input["external_data"].is_null());
        if let Some(read) = metadata.map(|metadata| serde_json::to_value(metadata).unwrap()) {
            assert_eq!(read["version"], "1");
            assert!(["key_id", "salt"].iter().all(|field| read[field] == input["external_data"][field]));
        }
    }
}

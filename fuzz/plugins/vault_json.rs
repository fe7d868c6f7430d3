//! Tidying an object for Vault changes nothing that it says.

use crate::vault_members::{Members, survives};
use serde_json::Value;

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let Some(members) = Members::parse(text) else { return };
    let tidied = members.to_json();
    let again = Members::parse(&tidied).unwrap();
    assert_eq!((again.to_json(), survives(&again)), (tidied.clone(), survives(&members)));
    if let Ok(value) = serde_json::from_str::<Value>(text) {
        assert_eq!(serde_json::from_str::<Value>(&tidied).unwrap(), value);
    }
}

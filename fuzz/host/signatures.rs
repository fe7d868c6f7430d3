//! No change to real signatures makes them hold for another plugin, and a public key reads back.

use std::sync::LazyLock;

use credbay::internal::{PublicKey, Signatures};

use crate::harness::unless_refused;

/// The key that made the seeds' signatures.
pub const PUBLIC_KEY: &str = include_str!("../../tests/fixtures/0.2.0/signed-plugin/cosign.pub");
const NEVER_SIGNED: &str = "0000000000000000000000000000000000000000000000000000000000000000";

static KEY: LazyLock<PublicKey> = LazyLock::new(|| PublicKey::from_pem(PUBLIC_KEY).unwrap());

pub fn run(bytes: &[u8]) {
    if let Ok(signatures) = serde_json::from_slice::<Signatures>(bytes) {
        assert!(signatures.verify(NEVER_SIGNED, &KEY).is_err());
    }
    if let Some(key) = unless_refused(PublicKey::from_pem(&String::from_utf8_lossy(bytes))) {
        assert!(PublicKey::from_pem(&key.to_pem()).unwrap() == key);
    }
}

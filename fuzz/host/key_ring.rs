//! A ring that is read is written back as the same ring.

use credbay::internal::ring::{Ring, key_id};

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let Ok(ring) = Ring::parse(text) else { return };
    assert!(Ring::parse(ring.to_text().expose()).unwrap() == ring);
    assert!(ring.find(&key_id(ring.newest())) == Some(ring.newest()));
}

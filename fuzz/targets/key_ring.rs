//! A ring that is read is written back as the same ring.

#![no_main]

use credbay::internal::ring::{Ring, key_id};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(ring) = Ring::parse(text) else { return };
    assert!(Ring::parse(ring.to_text().expose()).unwrap() == ring);
    assert!(ring.find(&key_id(ring.newest())) == Some(ring.newest()));
});

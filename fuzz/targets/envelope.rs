//! Any value can be sealed, and no change to its envelope opens as another value.

#![no_main]

use std::sync::LazyLock;

use credbay::internal::Secret;
use credbay::internal::envelope::{open, seal};
use credbay::internal::ring::Ring;

static RING: LazyLock<Ring> = LazyLock::new(|| Ring::generate().unwrap());

libfuzzer_sys::fuzz_target!(|input: (u8, u8, Option<&str>, &str, &str, &str)| {
    let (start, length, context, name, value, patch) = input;
    assert!(open(&RING, context, name, patch).is_err());
    let value = Secret::new(value);
    let mut sealed = seal(&RING, context, name, &value).unwrap().expose().to_owned();
    assert_eq!(open(&RING, context, name, &sealed).unwrap(), value);
    let start = sealed.len().min(start.into());
    sealed.replace_range(start..sealed.len().min(start + usize::from(length)), patch);
    assert!(open(&RING, context, name, &sealed).ok().is_none_or(|opened| opened == value));
});

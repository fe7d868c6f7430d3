//! Any value can be sealed, and no change to its envelope opens as another value.

use std::sync::LazyLock;

use credbay::internal::Secret;
use credbay::internal::envelope::{open, seal};
use credbay::internal::ring::Ring;

use crate::harness::parts;

static RING: LazyLock<Ring> = LazyLock::new(|| Ring::generate().unwrap());

pub fn run(bytes: &[u8]) {
    let [start, length, ref rest @ ..] = *bytes else { return };
    let [context, name, value, patch] = parts(rest);
    let context = Some(context).filter(|context| !context.is_empty());
    assert!(open(&RING, context, name, patch).is_err());
    let value = Secret::new(value);
    let mut sealed = seal(RING.newest(), context, name, &value).unwrap().expose().to_owned();
    assert_eq!(open(&RING, context, name, &sealed).unwrap(), value);
    // The patch also stands for another context and another name.
    assert_eq!(open(&RING, Some(patch), name, &sealed).is_ok(), context == Some(patch));
    assert_eq!(open(&RING, context, patch, &sealed).is_ok(), name == patch);
    let start = sealed.len().min(start.into());
    sealed.replace_range(start..sealed.len().min(start + usize::from(length)), patch);
    assert!(open(&RING, context, name, &sealed).ok().is_none_or(|opened| opened == value));
}

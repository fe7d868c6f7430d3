//! A sealed value, version 1: `credbay-sealed:1:KEY-ID:BASE64`.
//!
//! The base64 holds the nonce, the ciphertext and its tag. The tag also covers all that stands before
//! the base64, followed by the entry's name, so an envelope opens under no other name.

use anyhow::{Context, Result, anyhow};
use data_encoding::BASE64;

use super::ring::{Ring, key_id};
use crate::secret::Secret;

const MARK: &str = "credbay-sealed:";
const VERSION: &str = "1:";

/// Of any version.
pub fn is_envelope(value: &str) -> bool {
    without_padding(value).starts_with(MARK)
}

pub fn seal(ring: &Ring, name: &str, value: &Secret) -> Result<Secret> {
    let header = header(&key_id(ring.newest()));
    let sealed = ring.newest().seal(value.expose().as_bytes(), format!("{header}{name}").as_bytes())?;
    Ok(Secret::new(header + &BASE64.encode(&sealed)))
}

pub fn open(ring: &Ring, name: &str, envelope: &str) -> Result<Secret> {
    let tampered =
        || anyhow!("the sealed value is damaged, was tampered with, or belongs to another entry; store it again");
    let versioned = without_padding(envelope).strip_prefix(MARK).ok_or_else(tampered)?;
    let body = versioned.strip_prefix(VERSION).context("the sealed value is damaged, or is from a later credbay")?;
    let is_id = |id: &str| id.len() == 16 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    let (id, sealed) = body.split_once(':').filter(|(id, _)| is_id(id)).ok_or_else(tampered)?;
    let key = ring.find(id).with_context(|| {
        format!("the value was sealed with the key {id}, which is not in the key ring; restore the ring that `credbay key export` printed where it was sealed")
    })?;
    let sealed = BASE64.decode(sealed.as_bytes()).map_err(|_| tampered())?;
    let plain = key.open(&sealed, format!("{}{name}", header(id)).as_bytes()).ok_or_else(tampered)?;
    std::str::from_utf8(&plain).map(Secret::new).map_err(|_| tampered())
}

fn header(id: &str) -> String {
    format!("{MARK}{VERSION}{id}:")
}

/// An editor or a backend may have added a byte order mark or a line end.
fn without_padding(value: &str) -> &str {
    value.trim_start_matches('\u{feff}').trim()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_value_opens_under_its_own_name_with_any_later_ring(name: String, other: String, value: String) {
            let mut ring = Ring::generate().unwrap();
            let sealed = seal(&ring, &name, &Secret::new(&value)).unwrap();
            ring.add_key().unwrap();
            let ring = Ring::parse(ring.to_text().expose()).unwrap();
            prop_assert!(is_envelope(sealed.expose()));
            prop_assert_eq!(open(&ring, &name, sealed.expose()).unwrap(), Secret::new(value));
            prop_assert_eq!(open(&ring, &other, sealed.expose()).is_ok(), other == name);
            prop_assert!(open(&Ring::generate().unwrap(), &name, sealed.expose()).is_err());
        }

        #[test]
        fn no_changed_or_shortened_envelope_opens(value: String, place: prop::sample::Index, bit in 0..7_u8) {
            let ring = Ring::generate().unwrap();
            let mut bytes = seal(&ring, "name", &Secret::new(value)).unwrap().expose().as_bytes().to_vec();
            let place = place.index(bytes.len());
            prop_assert!(open(&ring, "name", std::str::from_utf8(&bytes[..place]).unwrap()).is_err());
            bytes[place] ^= 1_u8 << bit;
            prop_assert!(open(&ring, "name", std::str::from_utf8(&bytes).unwrap()).is_err());
        }
    }
}

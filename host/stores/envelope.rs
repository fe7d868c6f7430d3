//! The envelope in which a store with `seal` keeps an encrypted value: `credbay-sealed:VERSION:KEY-ID:BASE64`.
//!
//! The base64 holds the nonce, the ciphertext and its tag. The tag also covers the text before the base64, and the
//! entry's name, so an envelope can't be decrypted under another name. Version 2 is for a store with a `seal_context`,
//! which its tag covers too.

use anyhow::{Context, Error, Result, anyhow, bail};
use data_encoding::BASE64;

use super::ring::{Ring, key_id};
use crate::secrets::cipher::is_hex;
use crate::secrets::{Key, Secret};
use crate::text::is_padding;

const PREFIX: &str = "credbay-sealed:";

/// What an envelope says about itself. None of it is authenticated until the envelope is decrypted.
pub struct Header<'a> {
    pub has_context: bool,
    pub key_id: &'a str,
}

/// Whether the value is an envelope of any version.
pub fn is_envelope(value: &str) -> bool {
    value.trim_matches(is_padding).starts_with(PREFIX)
}

pub fn header(envelope: &str) -> Result<Header<'_>> {
    split(envelope).map(|(header, _)| header)
}

pub fn seal(key: &Key, context: Option<&str>, name: &str, value: &Secret) -> Result<Secret> {
    let header = header_text(&key_id(key), context);
    let sealed = key.seal(value.expose().as_bytes(), associated_data(&header, context, name).as_bytes())?;
    Ok(Secret::new(header + &BASE64.encode(&sealed)))
}

pub fn open(ring: &Ring, context: Option<&str>, name: &str, envelope: &str) -> Result<Secret> {
    let (Header { has_context, key_id }, body) = split(envelope)?;
    match (has_context, context) {
        (true, None) => bail!(
            "the value was encrypted with a `seal_context`, and this store has none: it is another store's, or \
             `seal_context` was taken out of the config and must be put back"
        ),
        (false, Some(_)) => bail!("the value was encrypted without this store's `seal_context`"),
        _ => {}
    }
    let key = ring.find(key_id).with_context(|| missing_key(key_id))?;
    let sealed = BASE64.decode(body.as_bytes()).map_err(|_| damaged())?;
    let plain = key.open(&sealed, associated_data(&header_text(key_id, context), context, name).as_bytes());
    let plain = plain.ok_or_else(|| match context {
        Some(_) => anyhow!(
            "the encrypted value is damaged, was tampered with, or belongs to another entry or another \
             `seal_context`; put back the context that it was encrypted with, or store it again"
        ),
        None => damaged(),
    })?;
    std::str::from_utf8(&plain).map(Secret::new).map_err(|_| damaged())
}

/// The message for a value whose encryption key is not in the key ring.
pub fn missing_key(id: &str) -> String {
    format!(
        "the value was encrypted with the encryption key {id}, which is not in the key ring; run `credbay key export` \
         where it was encrypted, and give that to `credbay key import` here"
    )
}

fn split(envelope: &str) -> Result<(Header<'_>, &str)> {
    let versioned = envelope.trim_matches(is_padding).strip_prefix(PREFIX).ok_or_else(damaged)?;
    let (has_context, rest) = match versioned.split_once(':') {
        Some(("1", rest)) => (false, rest),
        Some(("2", rest)) => (true, rest),
        _ => bail!("the encrypted value is damaged, or is from a later credbay"),
    };
    let (key_id, body) = rest.split_once(':').filter(|(id, _)| is_hex(id, 8)).ok_or_else(damaged)?;
    Ok((Header { has_context, key_id }, body))
}

fn header_text(id: &str, context: Option<&str>) -> String {
    format!("{PREFIX}{}:{id}:", if context.is_some() { 2 } else { 1 })
}

fn associated_data(header: &str, context: Option<&str>, name: &str) -> String {
    match context {
        // The length keeps the end of a context from passing for the start of a name.
        Some(context) => format!("{header}{}:{context}{name}", context.len()),
        None => format!("{header}{name}"),
    }
}

fn damaged() -> Error {
    anyhow!("the encrypted value is damaged, was tampered with, or belongs to another entry; store it again")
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
            let sealed = seal(ring.newest(), None, &name, &Secret::new(&value)).unwrap();
            ring.add_key().unwrap();
            let ring = Ring::parse(ring.to_text().expose()).unwrap();
            prop_assert!(is_envelope(sealed.expose()));
            prop_assert_eq!(open(&ring, None, &name, sealed.expose()).unwrap(), Secret::new(value));
            prop_assert_eq!(open(&ring, None, &other, sealed.expose()).is_ok(), other == name);
            prop_assert!(open(&Ring::generate().unwrap(), None, &name, sealed.expose()).is_err());
        }

        #[test]
        fn no_changed_or_shortened_envelope_opens(value: String, place: prop::sample::Index, bit in 0..7_u8, bound: bool) {
            let context = bound.then_some("prod");
            let ring = Ring::generate().unwrap();
            let mut bytes = seal(ring.newest(), context, "name", &Secret::new(value)).unwrap().expose().as_bytes().to_vec();
            let place = place.index(bytes.len());
            prop_assert!(open(&ring, context, "name", std::str::from_utf8(&bytes[..place]).unwrap()).is_err());
            bytes[place] ^= 1_u8 << bit;
            prop_assert!(open(&ring, context, "name", std::str::from_utf8(&bytes).unwrap()).is_err());
        }
    }

    #[test]
    fn a_value_opens_only_with_the_context_that_sealed_it() {
        let (ring, value) = (Ring::generate().unwrap(), Secret::new("v"));
        let sealed = seal(ring.newest(), Some("prod"), "-db", &value).unwrap();
        assert_eq!(open(&ring, Some("prod"), "-db", sealed.expose()).unwrap(), value);
        for (context, name) in [(None, "-db"), (Some("test"), "-db"), (Some("prod-"), "db")] {
            assert!(open(&ring, context, name, sealed.expose()).is_err());
        }
        let downgraded = sealed.expose().replacen(":2:", ":1:", 1);
        assert!(open(&ring, None, "4:prod-db", &downgraded).is_err());
    }
}

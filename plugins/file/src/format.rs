//! An entry on disk. Its file is named by the key's SHA-256 in lower-case hex, and holds
//!
//! ```text
//! credbay-file 1 KEY-BYTES VALUE-BYTES
//! KEY
//! VALUE
//! ```
//!
//! with no final newline. A hash is a safe name on every disk whatever the key, and the key inside
//! gives listing its answer. The lengths show a file that was cut short or added to.

use sha2::{Digest, Sha256};

const MAGIC: &str = "credbay-file";
const VERSION: &str = "1";

pub const MAX_KEY: usize = 1024;
pub const MAX_VALUE: usize = 1536 * 1024;
/// Enough of a file to hold its first line and its key.
pub const MAX_HEAD: usize = 64 + MAX_KEY;

/// Why a file can't be read, worded to follow its name.
pub type Damage = &'static str;

pub fn file_name(key: &str) -> String {
    let digest = Sha256::digest(key);
    let nibbles = digest.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect()
}

pub fn is_file_name(name: &str) -> bool {
    name.len() == 64 && name.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

pub fn encode(key: &str, value: &str) -> String {
    format!("{MAGIC} {VERSION} {} {}\n{key}\n{value}", key.len(), value.len())
}

/// The value in the whole file of this key.
pub fn value_of<'a>(key: &str, file: &'a [u8]) -> Result<&'a str, Damage> {
    let parts = Parts::of(file)?;
    if parts.key != key {
        return Err(MISPLACED);
    }
    if parts.rest.len() != parts.value_length {
        return Err("is damaged: it was cut short or added to");
    }
    str::from_utf8(parts.rest).map_err(|_| "is damaged: its value is not UTF-8")
}

/// The key in the head of the file of this name.
pub fn key_of<'a>(name: &str, head: &'a [u8]) -> Result<&'a str, Damage> {
    let key = Parts::of(head)?.key;
    (file_name(key) == name).then_some(key).ok_or(MISPLACED)
}

pub const NEWER: Damage = "was written by a newer credbay";
const MISPLACED: Damage = "is damaged: it holds another key's entry";

struct Parts<'a> {
    key: &'a str,
    value_length: usize,
    rest: &'a [u8],
}

impl<'a> Parts<'a> {
    fn of(file: &'a [u8]) -> Result<Self, Damage> {
        const UNREADABLE: Damage = "is damaged: its header is unreadable";
        let end = file.iter().position(|byte| *byte == b'\n').ok_or(UNREADABLE)?;
        let line = str::from_utf8(&file[..end]).map_err(|_| UNREADABLE)?;
        match line.split(' ').collect::<Vec<_>>()[..] {
            [MAGIC, VERSION, key_length, value_length] => {
                Self::after_line(&file[end + 1..], key_length, value_length).ok_or(UNREADABLE)
            }
            [MAGIC, version, ..] if version != VERSION && version.parse::<u32>().is_ok() => Err(NEWER),
            _ => Err(UNREADABLE),
        }
    }

    fn after_line(body: &'a [u8], key_length: &str, value_length: &str) -> Option<Self> {
        let (key, rest) = body.split_at_checked(key_length.parse().ok()?)?;
        Some(Self {
            key: str::from_utf8(key).ok()?,
            value_length: value_length.parse().ok()?,
            rest: rest.strip_prefix(b"\n")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_format_is_the_released_one() {
        let name = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
        assert_eq!(file_name("abc"), name);
        assert_eq!(encode("abc", "é\n"), "credbay-file 1 3 3\nabc\né\n");
    }

    #[test]
    fn a_later_version_is_told_from_damage() {
        let damage = value_of("k", b"credbay-file 2 whatever\n").unwrap_err();
        assert_eq!(damage, "was written by a newer credbay");
    }

    #[test]
    fn the_longest_key_fits_in_the_head() {
        let key = "k".repeat(MAX_KEY);
        let file = encode(&key, &"v".repeat(MAX_VALUE));
        assert_eq!(key_of(&file_name(&key), &file.as_bytes()[..MAX_HEAD]), Ok(&*key));
    }

    const TEXT: &str = "(?s).{0,60}|[aA./\\\\:\n 1]{0,6}";

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn names_are_safe_and_differ_even_on_a_disk_that_ignores_case(a in TEXT, b in TEXT) {
            prop_assert!(is_file_name(&file_name(&a)));
            for other in [b, a.to_uppercase(), format!("{a}.")] {
                let collide = file_name(&a).eq_ignore_ascii_case(&file_name(&other));
                prop_assert_eq!(collide, a == other);
            }
        }

        #[test]
        fn any_key_and_value_read_back(key in TEXT, value in TEXT) {
            let file = encode(&key, &value);
            prop_assert_eq!(value_of(&key, file.as_bytes()), Ok(&*value));
            prop_assert_eq!(key_of(&file_name(&key), file.as_bytes()), Ok(&*key));
        }

        #[test]
        fn a_file_that_is_cut_extended_or_moved_is_refused(key in TEXT, value in TEXT) {
            let file = encode(&key, &value).into_bytes();
            for length in 0..file.len() {
                prop_assert!(value_of(&key, &file[..length]).is_err());
            }
            prop_assert!(value_of(&key, &[&file[..], b"\n"].concat()).is_err());
            let other = key + "x";
            prop_assert_eq!(value_of(&other, &file), Err(MISPLACED));
            prop_assert_eq!(key_of(&file_name(&other), &file), Err(MISPLACED));
        }
    }
}

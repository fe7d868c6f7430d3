//! Text as people and their editors save it.

mod fields;
mod json;
mod version;
mod wording;

use std::io::Read;
use std::time::Duration;

use anyhow::{Result, ensure};
use encoding_rs::{Encoding, UTF_8};

pub use fields::{field, field_names, field_unless_null, fields, pointer_to, split_field};
pub use json::{Members, is_same_value};
pub use version::Version;
pub use wording::{counted, rough_time, size, some_of, suggestion};

use crate::errors::limits;

pub const BYTE_ORDER_MARK: char = '\u{feff}';

/// Reads to the end, or stops as soon as there are more than `limit` bytes.
pub fn read_limited(reader: impl Read, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(1024);
    reader.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    limits::check(bytes.len(), limit, "it is").map(|()| bytes)
}

/// Decodes UTF-8, or the UTF-16 that PowerShell writes, and drops the byte order mark.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (text, encoding, is_malformed) = UTF_8.decode(bytes);
    ensure!(!is_malformed, "it is not valid {} text", encoding.name());
    Ok(text.into_owned())
}

/// Drops the byte order mark of what must stay bytes, because it needn't be valid text.
pub fn without_mark(bytes: &[u8]) -> &[u8] {
    &bytes[Encoding::for_bom(bytes).map_or(0, |(_, length)| length)..]
}

/// Whether a character may surround a value without being part of it. A byte order mark gets there when a file is
/// stored exactly, put into a variable, or joined to another.
pub fn is_padding(character: char) -> bool {
    character.is_whitespace() || character == BYTE_ORDER_MARK
}

pub fn without_final_newline(text: &str) -> &str {
    text.strip_suffix("\r\n").or(text.strip_suffix('\n')).unwrap_or(text)
}

/// Reads a duration such as `1m 30s`.
pub fn duration(text: &str) -> Option<Duration> {
    // humantime panics on some sums near its maximum, which no text within these bounds can reach.
    let modest = text.len() <= 64 && text.split(char::is_alphabetic).all(|number| number.trim().len() <= 10);
    modest.then(|| humantime::parse_duration(text).ok())?
}

/// Whether a character can move the cursor, reorder a line or hide in it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}' | BYTE_ORDER_MARK)
}

/// A name, such as a key, made safe for a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unprintable(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

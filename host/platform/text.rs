//! Text as people and their editors save it.

use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8};

use crate::limits;

/// Reads to the end, or stops as soon as there are more than `limit` bytes.
pub fn read_limited(reader: impl Read, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(1024);
    reader.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        bail!("it is larger than the limit of {}", limits::size(limit));
    }
    Ok(bytes)
}

/// Decodes UTF-8, or the UTF-16 that PowerShell writes, and drops the byte order mark.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    Ok(text.with_context(|| format!("it is not valid {} text", encoding.name()))?.into_owned())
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
            | '\u{2060}'..='\u{2069}' | '\u{feff}')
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

/// The end of a message about an unknown name: the nearest right one, or else all of them.
pub fn suggestion<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let names: Vec<&str> = names.into_iter().collect();
    let wrong: String = wrong.chars().take(64).flat_map(char::to_lowercase).collect();
    let scored = names.iter().map(|name| (strsim::jaro_winkler(&wrong, name), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, name)) if score > 0.75 => format!("did you mean `{name}`?"),
        Some(_) => format!("expected one of: {}", names.join(", ")),
        None => "there are none".to_owned(),
    }
}

/// A verb or a flag for a message. Anything that doesn't look like one may be a misplaced secret.
pub fn shown_word(word: &str) -> String {
    let plain = word.len() <= 24 && word.chars().all(|c| c.is_ascii_lowercase() || c == '-');
    if plain { format!("`{}`", printable(word)) } else { "(not shown)".into() }
}

/// A number with its noun, such as "1 value" or "2 values".
pub fn counted(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A size for people to read, rounded up.
pub fn size(bytes: usize) -> String {
    match bytes.div_ceil(1024) {
        kib @ ..1024 => format!("{kib} KiB"),
        kib => format!("{:.1} MiB", kib as f64 / 1024.0),
    }
}

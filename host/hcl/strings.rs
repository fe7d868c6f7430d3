//! Strings in quotes, and heredocs.

use std::fmt::Write;

use zeroize::Zeroizing;

use crate::text::without_final_newline;

/// A string's value and its length in the source, or why it is none.
type Scanned = Result<(Zeroizing<String>, usize), &'static str>;

const BAD_ESCAPE: &str = r"a string has an unknown escape; write a backslash as `\\`";

/// A string literal that means the same in HCL 1 and HCL 2.
pub fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            // `${` and `%{` start templates, and the two versions have no other escape for them in common.
            c if matches!(c, '$' | '%' | '\u{e123}') || c.is_control() => {
                let _ = write!(quoted, "\\u{:04x}", u32::from(c));
            }
            c => quoted.push(c),
        }
    }
    quoted + "\""
}

/// Reads the string that `source` starts with.
///
/// Outside JSON, `${…}` is kept exactly as it is written, and may hold quotes and line breaks.
pub fn quoted(source: &str, is_json: bool) -> Scanned {
    let bytes = source.as_bytes();
    let (mut value, mut at, mut open_braces) = (Zeroizing::new(Vec::new()), 1, 0_usize);
    loop {
        let length = match bytes[at..] {
            [b'"', ..] if open_braces == 0 => break,
            [] | [0, ..] => return Err("a string has no closing quote"),
            [b'\n', ..] if open_braces == 0 => return Err("a string has no closing quote"),
            [b'\r', b'\n', ..] => {
                at += 1;
                continue;
            }
            [b'\\', ..] => {
                let mut unused = Vec::new();
                let length = unescape(&source[at..], is_json, if open_braces == 0 { &mut value } else { &mut unused })?;
                if open_braces == 0 {
                    at += length;
                    continue;
                }
                length
            }
            [b'$', b'{', ..] if !is_json => {
                open_braces += 1;
                2
            }
            [b'{', ..] if open_braces > 0 => {
                open_braces += 1;
                1
            }
            [b'}', ..] => {
                open_braces = open_braces.saturating_sub(1);
                1
            }
            _ => 1,
        };
        value.extend(&bytes[at..at + length]);
        at += length;
    }
    let text = str::from_utf8(&value).map_err(|_| "the escapes of a string don't make UTF-8 text")?;
    Ok((text.to_owned().into(), at + 1))
}

/// Appends what the escape at the start of `source` stands for, and gives its length. The escapes are Go's.
fn unescape(source: &str, is_json: bool, value: &mut Vec<u8>) -> Result<usize, &'static str> {
    let letter = *source.as_bytes().get(1).ok_or(BAD_ESCAPE)?;
    if let Some(index) = b"abfnrtv\\\"".iter().position(|known| *known == letter) {
        value.push(b"\x07\x08\x0c\n\r\t\x0b\\\""[index]);
        return Ok(2);
    }
    let (digits, radix) = match letter {
        b'0'..=b'7' => (1..4, 8),
        b'x' => (2..4, 16),
        b'u' => (2..6, 16),
        b'U' => (2..10, 16),
        _ => return Err(BAD_ESCAPE),
    };
    let length = digits.end;
    let digits = source.get(digits).filter(|digits| !digits.starts_with('+'));
    let code = digits.and_then(|digits| u32::from_str_radix(digits, radix).ok()).ok_or(BAD_ESCAPE)?;
    if letter.eq_ignore_ascii_case(&b'u') {
        let surrogate = (!is_json && code <= 0xffff).then_some(char::REPLACEMENT_CHARACTER);
        let character = char::from_u32(code).or(surrogate).ok_or(BAD_ESCAPE)?;
        value.extend(character.encode_utf8(&mut [0; 4]).as_bytes());
    } else {
        value.push(u8::try_from(code).map_err(|_| BAD_ESCAPE)?);
    }
    Ok(length)
}

/// Reads the `<<MARKER` or `<<-MARKER` heredoc that `source` starts with.
pub fn heredoc(source: &str) -> Scanned {
    const UNCLOSED: &str = "a heredoc has no closing marker on a line of its own";
    let mut lines = source.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    let first = lines.next().ok_or(UNCLOSED)?;
    let opening = &without_final_newline(first)[2..];
    let marker = opening.strip_prefix('-').unwrap_or(opening);
    if marker.is_empty() || !marker.chars().all(|c| c.is_alphanumeric() || c == '_') {
        return Err("a heredoc's marker must be a word that ends its line");
    }
    let (mut body, mut length) = (Vec::new(), first.len());
    let indent = loop {
        let whole = lines.next().ok_or(UNCLOSED)?;
        length += whole.len();
        let line = without_final_newline(whole);
        let indent = line.trim_end_matches('\r').strip_suffix(marker);
        // HCL 1 counts the `-` into the marker's length, so it takes only an indented marker to close `<<-`.
        match indent.filter(|indent| indent.trim_ascii().is_empty() && line.len() >= opening.len()) {
            Some(indent) => break indent,
            None => body.push(line),
        }
    };
    let is_indented = opening != marker;
    let cut = if is_indented && body.iter().all(|line| line.starts_with(indent)) { indent.len() } else { 0 };
    let mut text: String = body.iter().flat_map(|line| [&line[cut..], "\n"]).collect();
    if !is_indented {
        text += indent;
    }
    Ok((text.into(), length))
}

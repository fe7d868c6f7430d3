//! Finds a pattern in each form that JSON, HCL, URLs and base64 give it.
//!
//! The output is decoded as it is compared, so no form takes memory, and a pattern is found whichever of its characters
//! are escaped.

use super::patterns::{Cursor, Patterns};

/// Base64 is followed over a line end only after this many digits. Otherwise the ends of many ordinary lines would be
/// held back.
const DIGITS_BEFORE_WRAP: usize = 8;

/// What starts at one place in the output.
#[derive(Clone, Copy, Default)]
pub struct Match {
    /// The length of the longest match there, or zero.
    pub length: usize,
    pub is_base64: bool,
    /// Whether more output could make a match, or a longer match.
    pub is_open: bool,
}

/// What some bytes of output stand for.
enum Unit {
    Byte(u8),
    Character(char),
}

/// Gives the first unit of the text and its width there, or `None` if the text ends too soon to tell.
type Decoder = fn(&[u8]) -> Option<(Unit, usize)>;

/// `continues_base64` says that the text starts inside a value in base64.
pub fn find(patterns: &Patterns, text: &[u8], continues_base64: bool) -> Match {
    const DECODERS: [Decoder; 5] = [plain, url, form, json, hcl];
    let escaped = DECODERS.into_iter().map(|decode| read(patterns.lines(), text, decode));
    // A value's first 0, 2 or 4 bits are in a digit that it shares with the byte before it, so every possible value of
    // those bits is tried.
    let guesses = [0, 2, 4].into_iter().flat_map(|count| (0..1 << count).map(move |bits| (bits, count)));
    let encoded = guesses.map(|guess| read_base64(patterns.wholes(), text, guess, continues_base64));
    escaped.chain(encoded).fold(Match::default(), |best, next| Match {
        is_open: best.is_open || next.is_open,
        ..if next.length > best.length { next } else { best }
    })
}

fn read(mut cursor: Cursor, text: &[u8], decode: Decoder) -> Match {
    let (mut found, mut at) = (Match::default(), 0);
    while cursor.is_alive() {
        let Some((unit, width)) = decode(&text[at..]) else { return Match { is_open: true, ..found } };
        at += width;
        let is_complete = match unit {
            Unit::Byte(byte) => cursor.advance(byte),
            Unit::Character(it) => it.encode_utf8(&mut [0; 4]).bytes().fold(false, |_, byte| cursor.advance(byte)),
        };
        if is_complete {
            found.length = at;
        }
    }
    found
}

/// Reads either alphabet, after `count` bits that are taken to have come before.
fn read_base64(mut cursor: Cursor, text: &[u8], (mut bits, mut count): (u32, u32), may_wrap: bool) -> Match {
    let mut found = Match { is_base64: true, ..Match::default() };
    for (at, &character) in text.iter().enumerate() {
        let digit = match character {
            b'A'..=b'Z' => character - b'A',
            b'a'..=b'z' => character - b'a' + 26,
            b'0'..=b'9' => character - b'0' + 52,
            b'+' | b'-' => 62,
            b'/' | b'_' => 63,
            b'\r' | b'\n' if at > 0 && (may_wrap || at >= DIGITS_BEFORE_WRAP) && text[at - 1] != b'\n' => continue,
            _ => return found,
        };
        (bits, count) = (bits << 6 | u32::from(digit), count + 6);
        if count >= 8 {
            count -= 8;
            if cursor.advance((bits >> count) as u8) {
                found.length = at + 1;
            }
        }
        if !cursor.is_alive() {
            return found;
        }
    }
    // One digit is less than a byte, so it is checked against the patterns' first bits here.
    let could_follow = |rest: u32| {
        let mut next = cursor;
        next.advance((bits << (8 - count) | rest) as u8) || next.is_alive()
    };
    Match { is_open: count == 0 || (0..1 << (8 - count)).any(could_follow), ..found }
}

fn plain(text: &[u8]) -> Option<(Unit, usize)> {
    Some((Unit::Byte(*text.first()?), 1))
}

fn url(text: &[u8]) -> Option<(Unit, usize)> {
    match text {
        [b'%', digits @ ..] => hex(digits, 2)?.map_or_else(|| plain(text), |byte| Some((Unit::Byte(byte as u8), 3))),
        _ => plain(text),
    }
}

/// As in a URL's query.
fn form(text: &[u8]) -> Option<(Unit, usize)> {
    if text.first() == Some(&b'+') { Some((Unit::Byte(b' '), 1)) } else { url(text) }
}

/// The escapes of JSON, and the extra escapes of Go's `%q`, with which tofu prints a string.
fn json(text: &[u8]) -> Option<(Unit, usize)> {
    let [b'\\', rest @ ..] = text else { return plain(text) };
    let byte = |byte| Some((Unit::Byte(byte), 2));
    let character = |code: Option<u32>, width| code.and_then(char::from_u32).map(|it| (Unit::Character(it), width));
    match *rest.first()? {
        literal @ (b'"' | b'\\' | b'/') => byte(literal),
        b'x' => character(hex(&rest[1..], 2)?, 4),
        b'U' => character(hex(&rest[1..], 8)?, 10),
        b'u' => match hex(&rest[1..], 4)? {
            Some(high @ 0xd800..0xdc00) => {
                let low = hex(rest.get(7..)?, 4)?.filter(|low| (0xdc00..0xe000).contains(low));
                character(low.map(|low| 0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00)), 12)
            }
            code => character(code, 6),
        },
        // These stand for the control characters from 7 on.
        letter => b"abtnvfr".iter().zip(7..).find(|(known, _)| **known == letter).and_then(|(_, code)| byte(code)),
    }
    .or_else(|| plain(text))
}

/// HCL also doubles the `$` or `%` before a brace.
fn hcl(text: &[u8]) -> Option<(Unit, usize)> {
    match text {
        [sign @ (b'$' | b'%'), again, b'{', ..] if sign == again => Some((Unit::Byte(*sign), 2)),
        [b'$'] | [b'$', b'$'] | [b'%'] | [b'%', b'%'] => None,
        _ => json(text),
    }
}

/// Gives `Some(None)` if these are not hex digits, and `None` if the text ends too soon to tell.
fn hex(text: &[u8], count: usize) -> Option<Option<u32>> {
    let mut digits = text.iter().take(count).map(|digit| char::from(*digit).to_digit(16));
    let number = digits.try_fold(0, |number, digit| Some(number << 4 | digit?));
    (number.is_none() || text.len() >= count).then_some(number)
}

//! The parts of each value that `--mask` hides, in sorted lists that are searched byte by byte.

use std::ops::Range;

use serde::de::IgnoredAny;
use zeroize::Zeroizing;

/// One line of a longer value, or one string in JSON, is not hidden if it is shorter than this. It is unlikely to be a
/// secret, and hiding it would garble other output.
const MIN_PART: usize = 6;
/// Longer text is cut into pieces, which bounds the work at one place in the output, and how much output is held back.
const PIECE: usize = 256;
/// Each piece starts inside the previous piece, so that a match goes on through a wrapped line.
const OVERLAP: usize = 16;

/// The start and the length of a pattern in `Patterns::bytes`.
type Span = (u32, u32);

#[derive(Default)]
pub struct Patterns {
    bytes: Zeroizing<Vec<u8>>,
    /// Each line of each value, so that a value is hidden however a program indents it or ends its lines.
    lines: Vec<Span>,
    /// Each value and each string as a whole, as it would be encoded in base64.
    wholes: Vec<Span>,
}

/// The patterns that begin with the bytes that have been read so far.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    bytes: &'a [u8],
    spans: &'a [Span],
    depth: usize,
}

impl Patterns {
    /// The values must be under 1 GiB together.
    pub fn of(values: &[&str]) -> Self {
        let mut patterns = Self::default();
        // Growing would leave copies of the secrets behind. Capacity that is never written to takes no memory.
        patterns.bytes.reserve_exact(values.iter().map(|value| value.len() * if is_json(value) { 2 } else { 1 }).sum());
        for value in values {
            patterns.add(value);
            for string in is_json(value).then(|| strings_in(value)).into_iter().flatten() {
                if string.trim().len() >= MIN_PART {
                    patterns.add(&string);
                }
            }
        }
        let Self { bytes, lines, wholes } = &mut patterns;
        for spans in [lines, wholes] {
            spans.sort_unstable_by_key(|span| text_of(bytes, *span));
            spans.dedup_by_key(|span| text_of(bytes, *span));
        }
        patterns
    }

    pub fn lines(&self) -> Cursor<'_> {
        Cursor { bytes: &self.bytes, spans: &self.lines, depth: 0 }
    }

    pub fn wholes(&self) -> Cursor<'_> {
        Cursor { bytes: &self.bytes, spans: &self.wholes, depth: 0 }
    }

    fn add(&mut self, value: &str) {
        let (text, offset, before) = (value.trim(), self.bytes.len(), self.lines.len());
        self.bytes.extend(text.as_bytes());
        let spans = |part: &str| {
            let start = offset + (part.as_ptr().addr() - text.as_ptr().addr());
            pieces(part).map(|piece| ((start + piece.start) as u32, piece.len() as u32)).collect::<Vec<_>>()
        };
        let could_be_secret =
            |line: &&str| line.len() >= MIN_PART && line.contains(char::is_alphanumeric) && *line != "false,";
        self.lines.extend(text.split(['\n', '\r']).map(str::trim).filter(could_be_secret).flat_map(spans));
        // However short a whole value is, the user has said that it is a secret.
        if self.lines.len() == before {
            self.lines.extend(spans(text));
        }
        if text.len() >= MIN_PART {
            self.wholes.extend(spans(text));
        }
    }
}

impl<'a> Cursor<'a> {
    pub fn patterns(self) -> impl Iterator<Item = &'a [u8]> {
        self.spans.iter().map(move |span| text_of(self.bytes, *span))
    }

    /// Whether any pattern could still be completed.
    pub fn is_alive(&self) -> bool {
        !self.spans.is_empty()
    }

    /// Gives whether a pattern ends with this byte.
    pub fn advance(&mut self, byte: u8) -> bool {
        let next = |span: &Span| self.bytes[span.0 as usize + self.depth];
        let from_here = &self.spans[self.spans.partition_point(|span| next(span) < byte)..];
        let matching = &from_here[..from_here.partition_point(|span| next(span) == byte)];
        self.depth += 1;
        let is_complete = matching.first().is_some_and(|span| span.1 as usize == self.depth);
        self.spans = &matching[usize::from(is_complete)..];
        is_complete
    }
}

fn text_of(bytes: &[u8], (start, length): Span) -> &[u8] {
    &bytes[start as usize..][..length as usize]
}

/// The last piece is as long as the others, since a short piece could match ordinary output.
fn pieces(text: &str) -> impl Iterator<Item = Range<usize>> {
    let last = text.len().saturating_sub(PIECE);
    let starts = (0..last).step_by(PIECE - OVERLAP).chain((!text.is_empty()).then_some(last));
    starts.map(|start| text.floor_char_boundary(start)..text.ceil_char_boundary(start + PIECE))
}

fn is_json(value: &str) -> bool {
    value.trim_start().starts_with(['{', '[', '"']) && serde_json::from_str::<IgnoredAny>(value).is_ok()
}

/// The strings of a JSON document, without the names of its fields. It builds no tree, because a tree would take much
/// more memory.
fn strings_in(mut json: &str) -> impl Iterator<Item = Zeroizing<String>> {
    std::iter::from_fn(move || {
        loop {
            json = &json[json.find('"')?..];
            let mut strings = serde_json::Deserializer::from_str(json).into_iter::<String>();
            let string = Zeroizing::new(strings.next()?.ok()?);
            json = &json[strings.byte_offset()..];
            if !json.trim_start().starts_with(':') {
                return Some(string);
            }
        }
    })
}

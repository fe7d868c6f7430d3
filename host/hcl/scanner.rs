//! Splits either form of HCL 1 into tokens.

use std::ops::Range;

use super::{Error, Value, strings};

pub enum Kind {
    /// A name without quotes.
    Identifier,
    /// A string in quotes, which may be a name or a value.
    Quoted(zeroize::Zeroizing<String>),
    /// Any other single value.
    Literal(Value),
    Symbol(char),
    End,
}

pub struct Token {
    pub kind: Kind,
    pub span: Range<usize>,
    pub line: usize,
}

pub struct Scanner<'a> {
    pub text: &'a str,
    pub is_json: bool,
    pub unsupported_escape: Option<Error>,
    offset: usize,
    line: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Result<Self, Error> {
        let is_json = super::is_json(text);
        let mut scanner = Self { text, is_json, unsupported_escape: None, offset: 0, line: 1 };
        if let Some(offset) = text.find(['\0', '\u{e123}']).filter(|_| !is_json) {
            scanner.advance(offset);
            return Err(Error::new(scanner.line, "HCL allows neither a NUL nor the character U+E123"));
        }
        Ok(scanner)
    }

    pub fn next(&mut self) -> Result<Token, Error> {
        self.skip_blanks()?;
        let (start, line) = (self.offset, self.line);
        let (kind, length) = self.token(&self.text[start..]).map_err(|reason| Error::new(line, reason))?;
        self.advance(length);
        Ok(Token { kind, span: start..self.offset, line })
    }

    fn advance(&mut self, length: usize) {
        self.line += self.text[self.offset..][..length].bytes().filter(|byte| *byte == b'\n').count();
        self.offset += length;
    }

    /// Skips white space and, outside JSON, comments.
    fn skip_blanks(&mut self) -> Result<(), Error> {
        loop {
            let rest = &self.text[self.offset..];
            let length = match rest.as_bytes() {
                [b' ' | b'\t' | b'\r' | b'\n', ..] => 1,
                _ if self.is_json => return Ok(()),
                [b'#', ..] | [b'/', b'/', ..] => rest.find('\n').unwrap_or(rest.len()),
                [b'/', b'*', ..] => {
                    4 + rest[2..].find("*/").ok_or_else(|| Error::new(self.line, "a comment has no closing `*/`"))?
                }
                _ => return Ok(()),
            };
            self.advance(length);
        }
    }

    /// The token at the start of `rest`, and its length.
    fn token(&mut self, rest: &str) -> Result<(Kind, usize), &'static str> {
        let is_json = self.is_json;
        Ok(match rest.as_bytes() {
            [] | [0, ..] => (Kind::End, 0),
            [b'"', ..] => {
                let (text, length) =
                    strings::quoted(rest, is_json).or_else(|reason| self.json_only(rest).ok_or(reason))?;
                (Kind::Quoted(text), length)
            }
            [b'0'..=b'9', ..] | [b'-' | b'.', b'0'..=b'9', ..] => {
                let (value, length) = number(rest, is_json)?;
                (Kind::Literal(value), length)
            }
            [b'<', b'<', ..] if !is_json => {
                let (text, length) = strings::heredoc(rest)?;
                (Kind::Literal(Value::Text(text)), length)
            }
            [b':', ..] if is_json => (Kind::Symbol(':'), 1),
            [b'=', ..] if !is_json => (Kind::Symbol('='), 1),
            [symbol @ (b'{' | b'}' | b'[' | b']' | b',' | b'.'), ..] => (Kind::Symbol(char::from(*symbol)), 1),
            _ if rest.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                let continues = |c: char| c.is_alphanumeric() || c == '_' || c == '-' || (c == '.' && !is_json);
                let length = rest.find(|c| !continues(c)).unwrap_or(rest.len());
                let kind = match &rest[..length] {
                    word @ ("true" | "false") => Kind::Literal(Value::Bool(word == "true")),
                    "null" if is_json => Kind::Literal(Value::Null),
                    _ if is_json => return Err("a word in JSON needs double quotes"),
                    _ => Kind::Identifier,
                };
                (kind, length)
            }
            _ if rest.starts_with(['\'', '‘', '’', '“', '”']) => {
                return Err("a string needs straight double quotes");
            }
            [b'`', ..] => return Err("there is a backtick, as around code in Markdown"),
            [b'#' | b'/', ..] if is_json => return Err("JSON can't have comments"),
            _ if rest.starts_with(crate::text::is_unprintable) => {
                return Err("there is an invisible character, such as a terminal's colour code");
            }
            _ if is_json => return Err("there is a character that JSON doesn't allow here"),
            _ => return Err("there is a character that HCL doesn't allow here"),
        })
    }

    /// Reads a string with escapes that JSON has and HCL 1 lacks.
    fn json_only(&mut self, rest: &str) -> Option<(zeroize::Zeroizing<String>, usize)> {
        let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        let text = strings.next().filter(|_| self.is_json)?.ok()?;
        let reason = r"a string has `\/` or a surrogate pair, which HCL's JSON reader lacks";
        self.unsupported_escape.get_or_insert(Error::new(self.line, reason));
        Some((text.into(), strings.byte_offset()))
    }
}

fn number(rest: &str, is_json: bool) -> Result<(Value, usize), &'static str> {
    const MALFORMED: &str = "a number is malformed";
    let skip = |from: usize, radix| from + rest[from..].chars().take_while(|c| c.is_digit(radix)).count();
    let start = usize::from(rest.starts_with('-'));
    if !is_json && matches!(rest.as_bytes()[start..], [b'0', b'x' | b'X', ..]) {
        let end = skip(start + 2, 16);
        return if end > start + 2 { Ok((Value::Integer(rest[..end].to_owned()), end)) } else { Err(MALFORMED) };
    }
    let whole = skip(start, 10);
    let mut end = if rest[whole..].starts_with('.') { skip(whole + 1, 10) } else { whole };
    if rest[end..].starts_with(['e', 'E']) {
        let exponent = end + 1 + usize::from(rest[end + 1..].starts_with(['-', '+']));
        end = Some(skip(exponent, 10)).filter(|end| *end > exponent).ok_or(MALFORMED)?;
    }
    match &rest.as_bytes()[start..whole] {
        _ if end > whole => Ok((Value::Float(rest[..end].to_owned()), end)),
        [b'0', _, ..] if is_json => Err(MALFORMED),
        // HCL 1 checks an octal number only from its third digit on.
        [b'0', _, later @ ..] if later.iter().any(|digit| *digit > b'7') => Err(MALFORMED),
        _ => Ok((Value::Integer(rest[..end].to_owned()), end)),
    }
}

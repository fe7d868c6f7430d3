//! A reader for HCL 1 and its JSON form, the language of OpenTofu's, Terraform's and Vault's CLI config.
//!
//! It accepts what hashicorp/hcl v1 accepts, its quirks included, so that a file means here what it means
//! to those programs. Such files hold tokens, so an error gives a line and never quotes the text.

mod decode;
mod parser;
mod scanner;
mod strings;
#[cfg(test)]
mod tests;

use std::ops::Range;

use zeroize::Zeroizing;

pub use decode::to_json;
pub use parser::parse;
pub use strings::quote;

pub struct Document {
    pub items: Vec<Item>,
    pub is_json: bool,
    /// The first string that is valid JSON, and is read as such here, but makes HCL 1 reject the file.
    pub unsupported_escape: Option<Error>,
    /// The first place where the JSON form has a stray token. HCL 1 silently skips or misplaces what follows it.
    pub stray_token: Option<Error>,
}

/// A setting or a block. Labels are nested objects: `a "b" {…}` is read as `a = { b = {…} }`.
pub struct Item {
    pub name: String,
    pub value: Value,
    /// Whether the value's one member was written as a label.
    pub has_label: bool,
    /// The bytes of the whole setting or block. A label has those of its block.
    pub span: Range<usize>,
    /// The line on which the item starts, counted from 1.
    pub line: usize,
}

pub enum Value {
    Text(Zeroizing<String>),
    /// As it is written, which may be in octal or hexadecimal.
    Integer(String),
    /// As it is written.
    Float(String),
    Bool(bool),
    /// Only the JSON form has it. HCL 1 reads it as an empty string.
    Null,
    List(Vec<Value>),
    /// In order, and with any repeated names.
    Object(Vec<Item>),
}

#[derive(Clone, Debug, PartialEq, derive_more::Display, derive_more::Error)]
#[display("line {line}: {reason}")]
pub struct Error {
    pub line: usize,
    pub reason: String,
}

impl Error {
    pub fn new(line: usize, reason: impl Into<String>) -> Self {
        Self { line, reason: reason.into() }
    }
}

/// HCL 1 tells its two forms apart by the first character, whatever a file's name.
pub fn is_json(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// Reads any JSON value, or else HCL 1, as one value. See `to_json` for how blocks and repeated names map.
pub fn to_value(text: &str) -> Result<serde_json::Value, Error> {
    if let Ok(value) = serde_json::from_str(text) {
        return Ok(value);
    }
    let document = parse(text)?;
    if let Some(error) = document.stray_token {
        return Err(error);
    }
    serde_json::from_str(&to_json(&document.items)?)
        .map_err(|_| Error::new(1, "the text has a number that is too large"))
}

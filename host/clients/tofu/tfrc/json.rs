//! The JSON form, which is what `tofu login` writes.

use std::fmt;
use std::ops::Range;

use anyhow::{Context, Result, anyhow};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use super::{Blocks, CREDENTIALS, Credentials, File, HELPER, Helper, OCI_DEFAULTS};

pub fn parse(file: File) -> Result<Blocks> {
    let strict = without_trailing_commas(file.text);
    let file = File { text: &strict, ..file };
    // A syntax error's message is fixed text; only errors about types quote the input.
    let root: &RawValue = serde_json::from_str(file.text).map_err(|error| anyhow!("it is not valid JSON: {error}"))?;
    let mut blocks = Blocks::default();
    for section in members(file, root.get())? {
        match section.name.to_lowercase().as_str() {
            CREDENTIALS => {
                for entry in members(file, section.value)? {
                    blocks.credentials.push(Credentials {
                        object: Zeroizing::new(entry.value.to_owned()),
                        place: file.place(entry.bytes),
                        host: entry.name,
                    });
                }
            }
            HELPER => {
                for entry in members(file, section.value)? {
                    blocks.helpers.push(helper(file, entry)?);
                }
            }
            OCI_DEFAULTS => blocks.has_oci_defaults = true,
            _ => {}
        }
    }
    Ok(blocks)
}

/// The CLIs allow a comma before a closing bracket. Blanking it keeps every offset.
fn without_trailing_commas(text: &str) -> Zeroizing<String> {
    let (mut in_string, mut escaped) = (false, false);
    let blank = |(offset, c): (usize, char)| {
        match c {
            _ if escaped => escaped = false,
            '\\' => escaped = in_string,
            '"' => in_string = !in_string,
            ',' if !in_string && text[offset + 1..].trim_start().starts_with(['}', ']']) => return ' ',
            _ => {}
        }
        c
    };
    Zeroizing::new(text.char_indices().map(blank).collect())
}

fn helper(file: File, entry: Member) -> Result<Helper> {
    let mut args = Vec::new();
    for member in members(file, entry.value)? {
        if member.name.eq_ignore_ascii_case("args") {
            args = serde_json::from_str(member.value)
                .ok()
                .with_context(|| format!("line {}: `args` must be a list of strings", file.line(member.bytes.start)))?;
        }
    }
    Ok(Helper { name: entry.name, args, place: file.place(entry.bytes) })
}

/// Cuts out members of objects, given in order, each with one comma.
pub fn without(text: &str, members: &[Range<usize>]) -> Zeroizing<String> {
    let mut text = Zeroizing::new(text.to_owned());
    for member in members.iter().rev() {
        let before = text[..member.start].trim_end();
        let after = text[member.end..].trim_start();
        let cut = if before.ends_with(',') {
            before.len() - 1..member.end
        } else if let Some(next) = after.strip_prefix(',') {
            member.start..text.len() - next.trim_start().len()
        } else {
            before.len()..text.len() - after.len()
        };
        text.replace_range(cut, "");
    }
    text
}

struct Member<'a> {
    name: String,
    value: &'a str,
    /// From the name's opening quote to the value's end.
    bytes: Range<usize>,
}

/// The members of an object that is a slice of the file, in order and with any repeats.
fn members<'a>(file: File<'a>, object: &'a str) -> Result<Vec<Member<'a>>> {
    let offset = |slice: &str| slice.as_ptr().addr() - file.text.as_ptr().addr();
    let wrong = |slice| anyhow!("line {}: expected a JSON object", file.line(offset(slice)));
    let pairs: Option<Pairs> = serde_json::from_str(object).map_err(|_| wrong(object))?;
    let member = |(name, value): (&'a RawValue, &'a RawValue)| {
        let (name, value) = (name.get(), value.get());
        Ok(Member {
            name: serde_json::from_str(name).map_err(|_| wrong(name))?,
            value,
            bytes: offset(name)..offset(value) + value.len(),
        })
    };
    pairs.unwrap_or_default().0.into_iter().map(member).collect()
}

#[derive(Default)]
struct Pairs<'a>(Vec<(&'a RawValue, &'a RawValue)>);

impl<'a> Deserialize<'a> for Pairs<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'a> Visitor<'a> for Pairs<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(pair) = map.next_entry()? {
            self.0.push(pair);
        }
        Ok(self)
    }
}

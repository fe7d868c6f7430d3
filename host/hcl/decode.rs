//! Turns items into JSON, combining repeated names as HCL 1's decoder does.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use super::{Error, Item, Value};

/// The items as the text of one JSON object, in which no number is rounded.
///
/// Where a name is repeated, objects are merged, lists are joined, and of single values the last one counts.
pub fn to_json<'a>(items: impl IntoIterator<Item = &'a Item>) -> Result<Zeroizing<String>, Error> {
    let json = serde_json::to_string(&object(&mut items.into_iter())?);
    json.map(Zeroizing::new).map_err(|_| Error::new(1, "a number is malformed"))
}

impl Value {
    /// What HCL 1 gives for this where a string is expected.
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Integer(text) => Some(text),
            Self::Null => Some(""),
            _ => None,
        }
    }

    /// Whether this is or holds a number that doesn't fit into 64 bits, which HCL 1's decoder refuses.
    pub fn has_oversized_number(&self) -> bool {
        match self {
            Self::Integer(text) => integer(text).is_none_or(|number| number.parse::<i64>().is_err()),
            Self::Float(text) => !text.parse().is_ok_and(f64::is_finite),
            Self::List(values) => values.iter().any(Self::has_oversized_number),
            Self::Object(items) => items.iter().any(|item| item.value.has_oversized_number()),
            _ => false,
        }
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum Decoded<'a> {
    Text(&'a str),
    /// A number or a keyword: its source, and its JSON text.
    #[serde(serialize_with = "as_written")]
    Plain(&'a Value, String),
    List(Vec<Decoded<'a>>),
    Object(BTreeMap<&'a str, Decoded<'a>>),
}

fn as_written<S: Serializer>(_: &&Value, json: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serde_json::from_str::<&RawValue>(json).map_err(serde::ser::Error::custom)?.serialize(serializer)
}

fn decode(value: &Value, line: usize) -> Result<Decoded<'_>, Error> {
    let plain = |json| Decoded::Plain(value, json);
    Ok(match value {
        Value::Text(text) => Decoded::Text(text),
        Value::Integer(text) => plain(integer(text).ok_or_else(|| Error::new(line, "a number is malformed"))?),
        Value::Float(text) => plain(float(text)),
        Value::Bool(value) => plain(value.to_string()),
        Value::Null => plain("null".to_owned()),
        Value::List(values) => Decoded::List(values.iter().map(|value| decode(value, line)).collect::<Result<_, _>>()?),
        Value::Object(items) => object(&mut items.iter())?,
    })
}

fn object<'a>(items: &mut dyn Iterator<Item = &'a Item>) -> Result<Decoded<'a>, Error> {
    let mut members = BTreeMap::new();
    for item in items {
        insert(&mut members, &item.name, decode(&item.value, item.line)?, item.line)?;
    }
    Ok(Decoded::Object(members))
}

/// HCL 1 decodes a repeated name into the type of its first value.
fn insert<'a>(
    members: &mut BTreeMap<&'a str, Decoded<'a>>,
    name: &'a str,
    new: Decoded<'a>,
    line: usize,
) -> Result<(), Error> {
    use Decoded::{List, Object, Plain, Text};
    let old = match members.entry(name) {
        Entry::Occupied(old) => old.into_mut(),
        Entry::Vacant(slot) => {
            slot.insert(new);
            return Ok(());
        }
    };
    match (&mut *old, new) {
        (Object(old), Object(new)) => new.into_iter().try_for_each(|(name, new)| insert(old, name, new, line))?,
        (List(old), List(new)) => old.extend(new),
        (List(old), new @ Object(_)) => old.push(new),
        (Text(_) | Plain(Value::Null, _), Plain(Value::Integer(text), _)) => *old = Text(text),
        (Text(_) | Plain(Value::Null, _), new @ (Text(_) | Plain(Value::Null, _)))
        | (Plain(Value::Bool(_), _), new @ Plain(Value::Bool(_), _))
        | (Plain(Value::Integer(_) | Value::Float(_), _), new @ Plain(Value::Integer(_), _))
        | (Plain(Value::Float(_), _), new @ Plain(Value::Float(_), _)) => *old = new,
        _ => return Err(Error::new(line, "a name is set twice, to values of different types")),
    }
    Ok(())
}

/// In decimal.
fn integer(text: &str) -> Option<String> {
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let number = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => u128::from_str_radix(&digits[2..], 16),
        [b'0', _, ..] => u128::from_str_radix(digits, 8),
        _ => return Some(text.to_owned()),
    };
    Some(format!("{sign}{}", number.ok()?))
}

/// Respells `.5`, `1.` and `01.5` as JSON wants them.
fn float(text: &str) -> String {
    let (sign, rest) = text.split_at(usize::from(text.starts_with('-')));
    let (mantissa, exponent) = rest.split_at(rest.find(['e', 'E']).unwrap_or(rest.len()));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = if mantissa.contains('.') { format!(".{fraction:0<1}") } else { String::new() };
    format!("{sign}{:0>1}{fraction}{exponent}", whole.trim_start_matches('0'))
}

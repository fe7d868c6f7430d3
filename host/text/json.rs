//! JSON that is kept as it was written, so that no number is rounded and no repeated name is lost.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::errors::limits;

/// An object's members in their order, with any name that it repeats.
pub struct Members<V>(pub Vec<(String, V)>);

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Members<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de, V: Deserialize<'de>> Visitor<'de> for Members<V> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// A backend that keeps a JSON object as fields may give them back in another order and spacing. Any other value
/// must be the same text.
pub fn is_same_value(one: &str, other: &str) -> bool {
    one == other || (one.trim_start().starts_with('{') && is_same_json(one, other, limits::JSON_DEPTH))
}

/// Numbers are compared as they are written, since parsing would round a long one.
fn is_same_json(one: &str, other: &str, depth: usize) -> bool {
    fn both<'a, T: Deserialize<'a>>(one: &'a str, other: &'a str) -> Option<(T, T)> {
        serde_json::from_str(one).ok().zip(serde_json::from_str(other).ok())
    }
    let is_same = |(one, other): (&&RawValue, &&RawValue)| depth > 0 && is_same_json(one.get(), other.get(), depth - 1);
    if let Some((one, other)) = both::<BTreeMap<String, &RawValue>>(one, other) {
        one.keys().eq(other.keys()) && one.values().zip(other.values()).all(is_same)
    } else if let Some((one, other)) = both::<Vec<&RawValue>>(one, other) {
        one.len() == other.len() && one.iter().zip(&other).all(is_same)
    } else {
        both::<String>(one, other).map_or(one == other, |(one, other)| one == other)
    }
}

#[cfg(test)]
mod tests {
    use super::is_same_value;

    #[test]
    fn objects_are_compared_as_json_and_all_else_as_text() {
        assert!(is_same_value(
            r#"{ "b": [1, { "d": 2, "c": null }], "a": "\u00e9" }"#,
            r#"{"a":"é","b":[1,{"c":null,"d":2}]}"#
        ));
        for (one, other) in [
            (r#"{"a":"1"}"#, r#"{"a":1}"#),
            (r#"{"a":1}"#, r#"{"a":1,"b":1}"#),
            (r#"{"a":[1]}"#, r#"{"a":[1,1]}"#),
            (r#"{"a":9007199254740992}"#, r#"{"a":9007199254740993}"#),
            (r#"{"a":123456789012345678901234567890}"#, r#"{"a":123456789012345678901234567891}"#),
            ("[1,2]", "[1, 2]"),
            ("a", "a\n"),
        ] {
            assert!(!is_same_value(one, other), "{one} {other}");
        }
    }
}

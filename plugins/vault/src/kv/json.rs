//! JSON whose numbers stay as they were written, and whether Vault would keep it so.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::value::RawValue;

/// credbay's own limit. Vault's is higher.
const MAX_DEPTH: usize = 64;

/// Vault refuses a larger object or array.
const MAX_ITEMS: usize = 10_000;

/// An object's members, each as the JSON text that it came as.
#[derive(Default)]
pub struct Members(pub BTreeMap<String, Box<RawValue>>);

impl Members {
    /// Nothing for other JSON, and for an object that has a name twice.
    pub fn parse(text: &str) -> Option<Self> {
        serde_json::from_str(text).ok()
    }

    pub fn object(&self, name: &str) -> Option<Self> {
        Self::parse(self.raw(name)?)
    }

    pub fn raw(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|raw| raw.get())
    }

    /// A string's own text, or the JSON of anything else. Null is no value.
    pub fn text(&self, name: &str) -> Option<String> {
        let raw = self.raw(name).filter(|&raw| raw != "null")?;
        Some(serde_json::from_str(raw).unwrap_or_else(|_| tidy(raw, 0)))
    }

    pub fn set_text(&mut self, name: &str, text: &str) {
        // Serializing a string can't fail.
        if let Ok(raw) = serde_json::value::to_raw_value(text) {
            self.0.insert(name.to_owned(), raw);
        }
    }

    /// Compact, sorted, and without the escapes that Vault gives `<`, `>` and `&`.
    pub fn to_json(&self) -> String {
        self.json_at(0)
    }

    fn json_at(&self, depth: usize) -> String {
        let member = |name: &str, raw: &RawValue| format!("{}:{}", quote(name), tidy(raw.get(), depth + 1));
        let members: Vec<_> = self.0.iter().map(|(name, raw)| member(name, raw)).collect();
        format!("{{{}}}", members.join(","))
    }
}

fn quote(text: &str) -> String {
    serde_json::to_string(text).unwrap_or_default()
}

fn items(raw: &str) -> Option<Vec<&RawValue>> {
    serde_json::from_str(raw).ok()
}

fn tidy(raw: &str, depth: usize) -> String {
    let tidied = match raw.as_bytes().first() {
        _ if depth >= MAX_DEPTH => None,
        Some(b'{') => Members::parse(raw).map(|members| members.json_at(depth)),
        Some(b'[') => items(raw).map(|items| {
            let items: Vec<_> = items.iter().map(|it| tidy(it.get(), depth + 1)).collect();
            format!("[{}]", items.join(","))
        }),
        Some(b'"') => serde_json::from_str(raw).ok().map(|it: String| quote(&it)),
        _ => None,
    };
    tidied.unwrap_or_else(|| raw.to_owned())
}

/// Whether either KV version would take these members and give them back, order and spacing aside.
/// Version 1 is more faithful, but a mount can be upgraded under its secrets.
pub fn survives(members: &Members) -> bool {
    all_survive(members.0.values().map(AsRef::as_ref).collect(), 0)
}

fn all_survive(values: Vec<&RawValue>, depth: usize) -> bool {
    let survives = |raw: &str| match raw.as_bytes().first() {
        Some(b'{') => {
            Members::parse(raw).is_some_and(|it| all_survive(it.0.values().map(AsRef::as_ref).collect(), depth + 1))
        }
        Some(b'[') => items(raw).is_some_and(|items| all_survive(items, depth + 1)),
        // Half a surrogate pair is JSON, but not text.
        Some(b'"') => serde_json::from_str::<String>(raw).is_ok(),
        Some(b't' | b'f' | b'n') => true,
        _ => number_survives(raw),
    };
    depth < MAX_DEPTH && values.len() <= MAX_ITEMS && values.iter().all(|it| survives(it.get()))
}

/// KV 2 reads a number into a double and prints that as briefly as it can.
fn number_survives(number: &str) -> bool {
    let number = number.trim_start_matches('-');
    match number.split_once('.') {
        None => number.parse::<u64>().is_ok_and(|whole| whole <= 1 << 53),
        Some((whole, fraction)) => {
            whole.len() + fraction.len() <= f64::DIGITS as usize
                && !fraction.contains(['e', 'E'])
                && !fraction.ends_with('0')
                && !number.starts_with("0.000000")
        }
    }
}

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry()? {
            if self.0.insert(name, value).is_some() {
                return Err(A::Error::custom("a name comes twice"));
            }
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_that_a_double_prints_alike_survives() {
        for number in ["0", "-0", "9007199254740992", "-1.5", "0.000001"] {
            assert!(number_survives(number), "{number}");
        }
        let long = "0.1234567890123456789";
        for number in ["9007199254740993", "1.0", "1e3", "1.5E3", "0.0000001", long] {
            assert!(!number_survives(number), "{number}");
        }
    }

    #[test]
    fn tidying_changes_escapes_and_order_but_no_number() {
        let members = Members::parse(r#"{ "b": [1.0, {"c": "\u0026"}], "a": 1e400 }"#);
        let expected = r#"{"a":1e400,"b":[1.0,{"c":"&"}]}"#;
        assert_eq!(members.unwrap().to_json(), expected);
    }
}

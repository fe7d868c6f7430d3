//! The `fields` layout: one secret holds a JSON object, and each of its top-level fields is a key.

use std::collections::BTreeMap;

use credbay_sdk::{Error, Result};
use serde_json::value::RawValue;

/// Each field's value: a string's own text, or else its JSON as it was written. A null is no field.
pub fn parse(secret_name: &str, json: &str) -> Result<BTreeMap<String, String>> {
    let not_an_object =
        || Error::invalid(format!("the secret `{secret_name}` is not a JSON object, which layout = \"fields\" needs"));
    // The secret may have been uploaded from a file, byte order mark and all.
    let object: BTreeMap<String, &RawValue> =
        serde_json::from_str(json.trim_start_matches('\u{feff}')).map_err(|_| not_an_object())?;
    let mut fields = BTreeMap::new();
    for (name, raw) in object {
        let value = match raw.get() {
            "null" => continue,
            text if text.starts_with('"') => serde_json::from_str(text).map_err(|_| not_an_object())?,
            other => other.to_owned(),
        };
        fields.insert(name, value);
    }
    Ok(fields)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_keeps_its_digits_and_null_is_no_field() {
        let fields = parse("s", "\u{feff}{\"a\": \"x\\n\", \"b\": 1.50, \"c\": null, \"d\": [1]}\r\n").unwrap();
        let pairs: Vec<_> = fields.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        assert_eq!(pairs, [("a", "x\n"), ("b", "1.50"), ("d", "[1]")]);
    }

    #[test]
    fn anything_but_an_object_is_refused_without_being_quoted() {
        for json in ["hunter2", "\"hunter2\"", "[\"hunter2\"]", "{\"a\": \"hunter2", r#"{"a":"hunter2\ud800"}"#] {
            assert!(!parse("s", json).unwrap_err().to_string().contains("hunter2"));
        }
    }
}

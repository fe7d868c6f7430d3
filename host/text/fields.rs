//! One field of a JSON value. A field is a name, or a JSON Pointer if it starts with a slash.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde_json::value::RawValue;

use super::{printable, some_of};

const MAX_NAMES: usize = 20;

/// Divides `KEY#FIELD` at its last `#`.
pub fn split_field(text: &str) -> (&str, Option<&str>) {
    text.rsplit_once('#').map_or((text, None), |(key, field)| (key, Some(field)))
}

pub fn pointer_to(field: &str) -> String {
    if field.starts_with('/') { field.to_owned() } else { format!("/{}", field.replace('~', "~0").replace('/', "~1")) }
}

/// A text field as it is, and any other as it was written. No error quotes a value, or the field that was asked for.
pub fn field(document: &str, field: &str) -> Result<String> {
    find(document, field).map(as_text)
}

pub fn field_unless_null(document: &str, field: &str) -> Result<Option<String>> {
    Ok(Some(find(document, field)?).filter(|value| value.get() != "null").map(as_text))
}

/// Each field of an object that isn't null, after its name.
pub fn fields(document: &str) -> Result<Vec<(String, String)>> {
    let members =
        serde_json::from_str::<BTreeMap<String, &RawValue>>(document.trim_start_matches(super::BYTE_ORDER_MARK));
    let members = members.ok().context("the value is not a JSON object, so it has no fields")?.into_iter();
    Ok(members.filter(|(_, value)| value.get() != "null").map(|(name, value)| (name, as_text(value))).collect())
}

fn as_text(value: &RawValue) -> String {
    serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned())
}

fn find<'a>(document: &'a str, field: &str) -> Result<&'a RawValue> {
    let root = document.trim_start_matches(super::BYTE_ORDER_MARK);
    let mut value: &RawValue = serde_json::from_str(root).ok().context("the value is not JSON, so it has no fields")?;
    for step in pointer_to(field).split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~")) {
        let mut members = serde_json::from_str::<BTreeMap<String, &RawValue>>(value.get()).unwrap_or_else(|_| {
            let items = serde_json::from_str::<Vec<&RawValue>>(value.get()).unwrap_or_default();
            items.into_iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect()
        });
        value = members
            .remove(&step)
            .with_context(|| format!("there is no such field; {}", field_names(members.keys())))?;
    }
    Ok(value)
}

/// The end of a message about a missing field.
pub fn field_names<'a>(names: impl Iterator<Item = &'a String>) -> String {
    let names = some_of(MAX_NAMES, names.map(|name| format!("`{:.64}`", printable(name))));
    names.map_or_else(|| "the value has none".to_owned(), |names| format!("the fields are {names}"))
}

#[cfg(test)]
mod tests {
    use super::field;

    #[test]
    fn text_is_given_as_it_is_and_all_else_as_json() {
        let document = r#"{"user":"a\"\u00e9","a/b~":{"n":[9007199254740993.0,null]},"":"empty"}"#;
        for (name, expected) in [
            ("user", "a\"é"),
            ("/user", "a\"é"),
            ("a/b~", r#"{"n":[9007199254740993.0,null]}"#),
            ("/a~1b~0/n/0", "9007199254740993.0"),
            ("/a~1b~0/n/1", "null"),
            ("", "empty"),
        ] {
            assert_eq!(field(document, name).unwrap(), expected);
        }
    }

    #[test]
    fn a_missing_field_names_those_that_exist_and_no_value() {
        let error = |document, name| field(document, name).unwrap_err().to_string();
        assert_eq!(error(r#"{"b":"hunter2","a":1}"#, "c"), "there is no such field; the fields are `a`, `b`");
        assert_eq!(error(r#"{"b":"hunter2"}"#, "/b/c"), "there is no such field; the value has none");
        assert_eq!(error("hunter2", "c"), "the value is not JSON, so it has no fields");
    }
}

//! The `field` and `base64` modifiers. No error quotes the document, which may hold secrets.

use anyhow::{Context, Result};
use serde_json::Value;
use zeroize::Zeroizing;

use crate::secrets::Secret;
use crate::{hcl, text};

/// The part of a JSON or HCL document that `pointer` names: a string as it is, and anything else as JSON. `key` is the
/// config's option that gave the pointer.
pub fn select(document: &str, pointer: &str, key: &str) -> Result<Option<Secret>> {
    // JSON is taken as it is written, so that no number is rounded and an object keeps its order.
    if let Ok(Some(field)) = text::field_unless_null(document, pointer) {
        return Ok(Some(Secret::new(field)));
    }
    let root = hcl::to_value(document).with_context(|| format!("`{key}` needs JSON or HCL, and this is neither"))?;
    Ok(match root.pointer(pointer) {
        None | Some(Value::Null) => None,
        Some(Value::String(text)) => Some(Secret::new(text)),
        Some(other) => Some(Secret::new(other.to_string())),
    })
}

/// Says which fields there are, as near as can be to one that is missing. Only JSON's are named, since a password
/// with `=` in it passes for HCL.
pub fn names_near(document: &str, pointer: &str) -> String {
    let Ok(root) = serde_json::from_str::<Value>(document) else { return "the value is not JSON".to_owned() };
    let nearest = pointer.rmatch_indices('/').find_map(|(end, _)| root.pointer(&pointer[..end])?.as_object());
    text::field_names(nearest.into_iter().flat_map(|object| object.keys()))
}

/// Takes either alphabet, with or without padding and line breaks.
pub fn decode_base64(text: &str) -> Result<Zeroizing<Vec<u8>>> {
    let standard = text.trim_end_matches(|c: char| c == '=' || c.is_whitespace()).chars();
    let standard = standard.filter(|c| !c.is_whitespace()).map(|c| match c {
        '-' => '+',
        '_' => '/',
        other => other,
    });
    let standard = Secret::new(standard.collect::<String>());
    data_encoding::BASE64_NOPAD
        .decode(standard.expose().as_bytes())
        .ok()
        .map(Zeroizing::new)
        .context("it is not base64")
}

#[cfg(test)]
mod tests {
    use super::names_near;

    #[test]
    fn no_part_of_a_password_is_named_as_a_field() {
        assert_eq!(names_near("Tr0ub4dor=3", "/token"), "the value is not JSON");
        assert_eq!(names_near(r#"{"user":"ada"}"#, "/token"), "the fields are `user`");
    }
}

//! The `field` and `base64` modifiers. No error quotes the document, which may hold secrets.

use anyhow::{Context, Result};
use serde_json::Value;

use crate::hcl;
use crate::secrets::Secret;

/// The part of a JSON or HCL document that `pointer` names: a string as it is, and anything else as JSON.
/// `key` is the config's key that gave the pointer.
pub fn select(document: &str, pointer: &str, key: &str) -> Result<Option<Secret>> {
    let root = hcl::to_value(document).with_context(|| format!("`{key}` needs JSON or HCL, and this is neither"))?;
    Ok(match root.pointer(pointer) {
        None | Some(Value::Null) => None,
        Some(Value::String(text)) => Some(Secret::new(text)),
        Some(other) => Some(Secret::new(other.to_string())),
    })
}

/// Says which fields there are, as near as can be to one that is missing.
pub fn names_near(document: &str, pointer: &str) -> String {
    let root = hcl::to_value(document).unwrap_or_default();
    let nearest = pointer.rmatch_indices('/').find_map(|(end, _)| root.pointer(&pointer[..end])?.as_object());
    crate::text::field_names(nearest.into_iter().flat_map(|object| object.keys()))
}

/// Takes either alphabet, with or without padding and line breaks.
pub fn decode_base64(text: &str) -> Result<Secret> {
    let standard = text.trim_end_matches(|c: char| c == '=' || c.is_whitespace()).chars();
    let standard = standard.filter(|c| !c.is_whitespace()).map(|c| match c {
        '-' => '+',
        '_' => '/',
        other => other,
    });
    let standard = Secret::new(standard.collect::<String>());
    let bytes = data_encoding::BASE64_NOPAD.decode(standard.expose().as_bytes()).ok().context("it is not base64")?;
    String::from_utf8(bytes).ok().map(Secret::new).context("its base64 doesn't decode to UTF-8 text")
}

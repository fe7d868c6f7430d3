//! The headers that a gateway in front of Vault may require.

use credbay_sdk::{Problem, Settings};
use serde_json::Value;

pub type Headers = Vec<(String, String)>;

/// The `headers` setting, or else `VAULT_HEADERS`. No problem quotes a value.
pub fn from_settings(settings: &Settings) -> Result<Headers, Problem> {
    let (headers, origin) = match settings.text("cli_headers") {
        Some(json) if !settings.is_set("headers") => {
            let malformed = || Problem::new("headers", "VAULT_HEADERS must be a JSON object of strings");
            (parse(json).ok_or_else(malformed)?, " in VAULT_HEADERS")
        }
        _ => (settings.map("headers").to_vec(), ""),
    };
    for (name, value) in &headers {
        let is_token = |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
        let lower = name.to_ascii_lowercase();
        let message = if name.is_empty() || !name.bytes().all(is_token) {
            format!("a header's name{origin} is empty, or has a character such as a space or a colon")
        } else if lower.starts_with("x-vault-") || matches!(&*lower, "host" | "content-length" | "content-type") {
            format!("the header {name}{origin} is one that only credbay itself may set")
        } else if value.contains(|c: char| c.is_control() && c != '\t') {
            format!("the value of the header {name}{origin} has a control character")
        } else {
            continue;
        };
        return Err(Problem::new("headers", message));
    }
    Ok(headers)
}

fn parse(json: &str) -> Option<Headers> {
    let object: Value = serde_json::from_str(json).ok()?;
    object.as_object()?.iter().map(|(name, value)| Some((name.clone(), value.as_str()?.to_owned()))).collect()
}

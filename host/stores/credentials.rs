//! A credentials object, kept as its original text.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail, ensure};
use serde_json::value::{RawValue, to_raw_value};

use crate::errors::limits;
use crate::secrets::Secret;
use crate::text::{Members, is_padding};

#[derive(Clone, Debug)]
pub struct Credentials {
    json: Secret,
    token: Option<Secret>,
}

impl Credentials {
    /// Reads a JSON object. No error quotes it.
    pub fn from_json(text: &str) -> Result<Self> {
        let text = text.trim_matches(is_padding);
        ensure!(!text.is_empty(), "the credentials are empty, and must be a JSON object like {{\"token\": \"…\"}}");
        ensure!(text.starts_with('{'), "the credentials are not a JSON object like {{\"token\": \"…\"}}");
        ensure!(
            depth(text) <= limits::JSON_DEPTH,
            "the credentials are nested deeper than the limit of {}",
            limits::JSON_DEPTH
        );
        let token = match values_of(text, "token")?[..] {
            [] => None,
            [token] => {
                let token: String =
                    serde_json::from_str(token.get()).map_err(|_| anyhow!("the `token` is not a string"))?;
                Some(checked_token(&Secret::new(token))?.clone())
            }
            _ => bail!("the credentials have more than one `token`"),
        };
        Ok(Self { json: Secret::new(text), token })
    }

    pub fn from_token(token: &Secret) -> Result<Self> {
        let json = serde_json::json!({ "token": checked_token(token)?.expose() });
        Ok(Self { json: Secret::new(json.to_string()), token: Some(token.clone()) })
    }

    /// Reads what a store or a person gives: an object, or else a bare token.
    pub fn from_value(text: &str) -> Result<Self> {
        match text.trim_matches(is_padding) {
            object if object.starts_with('{') => Self::from_json(object),
            token => Self::from_token(&Secret::new(token)),
        }
    }

    pub fn json(&self) -> &Secret {
        &self.json
    }

    pub fn token(&self) -> Option<&Secret> {
        self.token.as_ref()
    }

    /// A property's value, if it is a string that isn't empty.
    pub fn text(&self, name: &str) -> Option<String> {
        let value = values_of(self.json.expose(), name).ok()?.pop()?;
        serde_json::from_str(value.get()).ok().filter(|text: &String| !text.is_empty())
    }

    pub fn has(&self, name: &str) -> bool {
        values_of(self.json.expose(), name).is_ok_and(|values| !values.is_empty())
    }

    /// The same object with a property set to `text`, or without the property if `text` is empty.
    pub fn with_text(&self, name: &str, text: &str) -> Result<Self> {
        let mut properties: BTreeMap<String, Box<RawValue>> =
            serde_json::from_str(self.json.expose()).map_err(|_| anyhow!("the credentials are not valid JSON"))?;
        properties.remove(name);
        if !text.is_empty() {
            properties.insert(name.to_owned(), to_raw_value(text)?);
        }
        Self::from_json(Secret::new(serde_json::to_string(&properties)?).expose())
    }
}

fn checked_token(token: &Secret) -> Result<&Secret> {
    ensure!(!token.expose().is_empty(), "the `token` is empty");
    ensure!(!token.expose().contains(char::is_control), "the `token` holds a control character, such as a line break");
    Ok(token)
}

/// How deep brackets nest, outside strings.
fn depth(json: &str) -> usize {
    let (mut depth, mut deepest, mut in_string, mut escaped) = (0_usize, 0, false, false);
    for byte in json.bytes() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if in_string => escaped = true,
            b'"' => in_string = !in_string,
            b'{' | b'[' if !in_string => depth += 1,
            b'}' | b']' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// Checks a whole object, and gives each value that it has under `name`. Numbers are not parsed, so their size can't
/// cause an error.
fn values_of<'a>(object: &'a str, name: &str) -> Result<Vec<&'a RawValue>> {
    let Members(members) = serde_json::from_str(object).map_err(|error| {
        anyhow!("the credentials are not valid JSON (line {}, column {})", error.line(), error.column())
    })?;
    Ok(members.into_iter().filter(|(key, _)| key == name).map(|(_, value)| value).collect())
}

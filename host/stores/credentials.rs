//! A credentials object, kept as the text that it came in.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Result, anyhow, bail, ensure};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::{RawValue, to_raw_value};

use crate::limits;
use crate::secret::Secret;

#[derive(Clone, Debug)]
pub struct Credentials {
    json: Secret,
    token: Option<Secret>,
}

impl Credentials {
    /// Reads a JSON object. No error quotes it.
    pub fn from_json(text: &str) -> Result<Self> {
        let text = without_padding(text);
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
        match without_padding(text) {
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

    /// Another property, if it is a string that isn't empty.
    pub fn text(&self, name: &str) -> Option<String> {
        let value = values_of(self.json.expose(), name).ok()?.pop()?;
        serde_json::from_str(value.get()).ok().filter(|text: &String| !text.is_empty())
    }

    pub fn has(&self, name: &str) -> bool {
        values_of(self.json.expose(), name).is_ok_and(|values| !values.is_empty())
    }

    /// The same object with a property set to `text`, or without it if that is empty.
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

/// An editor or a backend may have added a byte order mark or a line end.
pub(super) fn without_padding(value: &str) -> &str {
    value.trim_start_matches('\u{feff}').trim()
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

/// Checks a whole object, and gives each value that it has under `name`. No number is converted,
/// so none is too large.
fn values_of<'a>(object: &'a str, name: &str) -> Result<Vec<&'a RawValue>> {
    struct Named<'n>(&'n str);

    impl<'de> Visitor<'de> for Named<'_> {
        type Value = Vec<&'de RawValue>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            let mut values = Vec::new();
            while let Some((key, value)) = map.next_entry::<String, &RawValue>()? {
                values.extend((key == self.0).then_some(value));
            }
            Ok(values)
        }
    }

    let mut reader = serde_json::Deserializer::from_str(object);
    let values = reader.deserialize_map(Named(name)).and_then(|values| reader.end().map(|()| values));
    values.map_err(|error| {
        anyhow!("the credentials are not valid JSON (line {}, column {})", error.line(), error.column())
    })
}

//! GoCD's five requests, parsed. A body holds the form's secrets, so no error quotes it.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::{Map, Value};

use super::framing::MAX_LINE;
use crate::clients::gocd::fields::STORE;
use crate::errors::limits;
use crate::secrets::Secret;
use crate::text;

pub enum Request {
    Icon,
    Metadata,
    View,
    Validate(Result<Values>),
    Lookup(Result<Lookup>),
    /// The JAR's own request, for how long it should wait for an answer.
    Timeout,
    Unknown(String),
}

/// What an admin put in the form, by field. Absent, null and empty fields are all left out.
pub type Values = BTreeMap<String, String>;

pub struct Lookup {
    pub values: Values,
    pub keys: Vec<String>,
}

impl Request {
    /// Takes both the names that GoCD sends and the ones in its published reference.
    /// `body` is `None` if it was over the limit.
    pub fn parse(name: &str, body: Option<&[u8]>) -> Self {
        match name.strip_prefix("go.cd.secrets.") {
            None if name == "cd.go.secrets.get-icon" => Self::Icon,
            None if name == "credbay.get-timeout" => Self::Timeout,
            Some("get-icon") => Self::Icon,
            Some("secrets-config.get-metadata" | "get-metadata") => Self::Metadata,
            Some("secrets-config.get-view" | "get-view") => Self::View,
            Some("secrets-config.validate" | "validate") => {
                Self::Validate(object(body).and_then(values).context("bad request"))
            }
            Some("secrets-lookup") => Self::Lookup(object(body).and_then(lookup).context("bad request")),
            _ => Self::Unknown(name.chars().take(200).collect()),
        }
    }

    /// The store that the form names, which may not exist.
    pub fn store(&self) -> Option<&str> {
        match self {
            Self::Validate(Ok(values)) | Self::Lookup(Ok(Lookup { values, .. })) => {
                values.get(STORE).map(String::as_str)
            }
            _ => None,
        }
    }
}

fn object(body: Option<&[u8]>) -> Result<Map<String, Value>> {
    let body = body.with_context(|| format!("it is over {}", limits::size(MAX_LINE)))?;
    let body = Secret::new(text::decode(body).context("the body is not JSON")?);
    // Parsed untyped, because serde's errors about types quote the value.
    match serde_json::from_str(body.expose()).map_err(|error| anyhow!("the body is not JSON: {error}"))? {
        Value::Object(object) => Ok(object),
        _ => bail!("the body must be a JSON object"),
    }
}

fn values(object: Map<String, Value>) -> Result<Values> {
    let mut values = Values::new();
    for (field, value) in object {
        let text = match value {
            Value::Null => continue,
            Value::String(text) => text,
            Value::Bool(_) | Value::Number(_) => value.to_string(),
            Value::Array(_) | Value::Object(_) => {
                bail!("{field:?} must be a plain value, not a list or an object")
            }
        };
        if !text.is_empty() {
            values.insert(field, text);
        }
    }
    Ok(values)
}

fn lookup(mut body: Map<String, Value>) -> Result<Lookup> {
    let values = match body.remove("configuration") {
        Some(Value::Object(object)) => values(object)?,
        None | Some(Value::Null) => Values::new(),
        Some(_) => bail!("\"configuration\" must be an object"),
    };
    let keys = body.remove("keys").and_then(|keys| serde_json::from_value(keys).ok());
    let keys: Vec<String> = keys.context("\"keys\" must be a list of strings")?;
    let limit = limits::KEYS_IN_LOOKUP;
    ensure!(keys.len() <= limit, "it asks for {} keys, and the limit is {limit}", keys.len());
    Ok(Lookup { values, keys })
}

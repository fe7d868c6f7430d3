//! JSON Schemas for editors, made from the options that the parsers accept and from the bundled plugins' descriptions.

use anyhow::Result;
use serde_json::{Map, Value, json};

use super::keys::{self, Key, Shape};
use crate::bundled::{self, BundledPlugin};
use crate::sandbox::{Description, Kind, Parameter};

pub fn of_config() -> Result<Value> {
    let mut schema = document("credbay's config", &keys::CONFIG, &keys::SOURCE);
    let by_plugin = bundled::PLUGINS.iter().map(settings_of).collect::<Result<_>>()?;
    schema["properties"]["stores"]["additionalProperties"]["allOf"] = Value::Array(by_plugin);
    Ok(schema)
}

pub fn of_project() -> Value {
    let source_keys = [&keys::PROJECT_SOURCE[..], &keys::PROJECT_FILE].concat();
    document("credbay.toml", &[&keys::PROJECT[..], &keys::ENVIRONMENT].concat(), &source_keys)
}

pub fn of_policy() -> Value {
    document("credbay's policy", &keys::POLICY, &[])
}

fn document(title: &str, keys: &[Key], source_keys: &[Key]) -> Value {
    let mut schema = table(keys);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = title.into();
    if !source_keys.is_empty() {
        let kinds = keys::names(source_keys).filter(|name| super::source::KINDS.contains(name));
        let mut source = table(source_keys);
        source["oneOf"] = kinds.map(|kind| json!({ "required": [kind] })).collect();
        schema["definitions"] = json!({ "source": { "anyOf": [shape(Shape::Text), source] } });
    }
    schema
}

fn table(keys: &[Key]) -> Value {
    closed(keys.iter().map(|key| (key.name, shape(key.shape), key.help)))
}

/// An object that has only these properties, each with its help.
fn closed<'a>(properties: impl Iterator<Item = (&'a str, Value, &'a str)>) -> Value {
    let properties = properties.map(|(name, mut schema, help)| {
        schema["description"] = help.into();
        (name.to_owned(), schema)
    });
    json!({ "type": "object", "properties": properties.collect::<Map<_, _>>(), "additionalProperties": false })
}

fn shape(of: Shape) -> Value {
    match of {
        Shape::Text => json!({ "type": "string" }),
        Shape::Boolean => json!({ "type": "boolean" }),
        Shape::Integer(min, max) => json!({ "type": "integer", "minimum": min, "maximum": max }),
        Shape::Duration => json!({ "type": "string", "pattern": "^\\s*[0-9]", "examples": ["30s", "1h 30m"] }),
        Shape::Choice(choices) => json!({ "enum": choices }),
        // Draft 7 ignores what stands beside a reference, such as a description.
        Shape::Source => json!({ "allOf": [{ "$ref": "#/definitions/source" }] }),
        Shape::List(item) => json!({ "type": "array", "items": shape(*item) }),
        Shape::Map(value) => json!({ "type": "object", "additionalProperties": shape(*value) }),
        Shape::Table(keys) => table(keys),
        Shape::OneOf(shapes) => json!({ "anyOf": shapes.iter().copied().map(shape).collect::<Vec<_>>() }),
        Shape::Any => json!({}),
    }
}

/// The rule for the settings of a store that names this plugin.
fn settings_of(plugin: &BundledPlugin) -> Result<Value> {
    let description: Description = postcard::from_bytes(plugin.description)?;
    let setting = |setting: &Parameter| {
        shape(match setting.kind {
            Kind::Text | Kind::Path | Kind::Duration => Shape::Source,
            Kind::Boolean => Shape::OneOf(&[Shape::Boolean, Shape::Source]),
            Kind::Integer => Shape::OneOf(&[Shape::Integer(i64::MIN, i64::MAX), Shape::Source]),
            Kind::TextList => Shape::OneOf(&[Shape::List(&Shape::Source), Shape::Source]),
            Kind::TextMap => Shape::OneOf(&[Shape::Map(&Shape::Source), Shape::Text]),
        })
    };
    let settings = closed(description.settings.iter().map(|it| (it.name.as_str(), setting(it), it.help.as_str())));
    Ok(json!({
        "if": { "properties": { "plugin": { "const": plugin.name } }, "required": ["plugin"] },
        "then": { "properties": { "settings": settings } },
    }))
}

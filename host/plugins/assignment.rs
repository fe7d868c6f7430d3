//! `--set SETTING=VALUE`, from a command line to what the config holds. No error repeats a value.

use std::path::{Path, is_separator};

use anyhow::{Context, Result, anyhow, bail, ensure};
use toml_edit::Value;

use crate::config::{Paths, StoreConfig};
use crate::secrets::Untrusted;
use crate::stores::settings::StoreKey;
use crate::stores::{Description, Kind, Parameter, Value as Typed, settings};
use crate::text;

pub const HELP: &str = "\
--set takes a plain value, a [list], or a source as the config writes it: {env=\"NAME\"},
{file=\"PATH\"}, {command=[\"PROGRAM\", …]} or {first=[…]}. A secret setting takes only a source.";

pub fn parse_all(words: &[String], description: &Description, paths: &Paths) -> Result<Vec<StoreKey>> {
    let mut assignments: Vec<StoreKey> = Vec::new();
    for word in words {
        let (name, text) = word.split_once('=').context("--set takes SETTING=VALUE")?;
        let parameter = description.setting(name).ok_or_else(|| {
            let suggestion = text::suggestion(name, description.settings.iter().map(|setting| setting.name.as_str()));
            anyhow!("the plugin has no setting {}; {suggestion}", Untrusted::word(name))
        })?;
        ensure!(assignments.iter().all(|other| other.name != name), "--set gives `{name}` twice");
        let value = parse(parameter, text, paths).with_context(|| format!("--set {name}"))?;
        assignments.push(StoreKey { table: Some("settings"), name: name.to_owned(), value });
    }
    Ok(assignments)
}

/// Reads the arguments of `--header`, each `NAME=SOURCE`.
pub fn parse_headers(words: &[String]) -> Result<Vec<(String, Value)>> {
    let parse = |word: &String| {
        let example = r#"--header 'Authorization={join=["Bearer ",{env="TOKEN"}]}'"#;
        let parts = word.split_once('=').and_then(|(name, source)| Some((name, source.parse::<Value>().ok()?)));
        let (name, mut source) = parts.filter(|(_, source)| fetches(source)).with_context(|| {
            format!("--header takes a name and a source, since other users can see an argument, as in {example}")
        })?;
        make_paths_absolute(&mut source, false)?;
        Ok((name.to_owned(), source))
    };
    words.iter().map(parse).collect()
}

/// The kinds of source whose value comes from elsewhere.
const FETCHING: [&str; 4] = ["env", "file", "command", "secret"];

/// Whether any part of a source comes from elsewhere.
fn fetches(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(fetches),
        Value::InlineTable(table) => table.iter().any(|(key, value)| FETCHING.contains(&key) || fetches(value)),
        _ => false,
    }
}

/// Fails if a required setting is missing, and says how to give it with `--set`.
pub fn ensure_complete(store: &StoreConfig, description: &Description) -> Result<()> {
    let is_needed = |setting: &&Parameter| setting.required && setting.default.is_none();
    let is_missing = |setting: &&Parameter| store.settings().all(|node| node.name != setting.name);
    match description.settings.iter().filter(is_needed).find(is_missing) {
        Some(setting) => {
            bail!("the setting `{}` is required: add {}. {}", setting.name, example(setting), setting.help)
        }
        None => Ok(()),
    }
}

pub fn parse(parameter: &Parameter, text: &str, paths: &Paths) -> Result<Value> {
    let kind = parameter.kind;
    let is_toml = text.starts_with('{') || (kind == Kind::TextList && text.starts_with('['));
    let toml = is_toml.then(|| text.parse::<Value>().ok()).flatten();
    if parameter.secret && toml.as_ref().is_none_or(|value| holds_plain_text(value, kind == Kind::TextMap)) {
        bail!(
            "it is a secret, which other users could see in an argument: name a source, as in {}",
            example(parameter)
        );
    }
    if is_toml {
        let mut value = toml.with_context(|| {
            format!("it is not valid TOML; mind the shell's quotes, as in {}", source_example(&parameter.name))
        })?;
        make_paths_absolute(&mut value, kind == Kind::TextMap)?;
        return Ok(value);
    }
    ensure!(!text.is_empty(), "the value is empty; to unset a setting, take it out of the config");
    Ok(match settings::from_text(kind, text, paths)? {
        Typed::Boolean(flag) => flag.into(),
        Typed::Integer(number) => number.into(),
        _ if kind == Kind::Path => absolute(text)?.into(),
        _ => text.into(),
    })
}

/// Whether any part of it is the secret itself, and not where to find it.
fn holds_plain_text(value: &Value, is_map: bool) -> bool {
    match value {
        Value::Array(items) => items.iter().any(|item| holds_plain_text(item, false)),
        Value::InlineTable(table) => table.iter().any(|(key, value)| {
            let says_where =
                FETCHING.contains(&key) || ["field", "pointer", "base64", "cache", "expires"].contains(&key);
            (is_map || !says_where) && holds_plain_text(value, false)
        }),
        _ => true,
    }
}

/// Makes a source's paths absolute, because a relative path in the config would start at the config's folder.
fn make_paths_absolute(value: &mut Value, is_map: bool) -> Result<()> {
    let make_absolute =
        |path: &mut Value| path.as_str().map(absolute).transpose().map(|new| new.map_or((), |new| *path = new.into()));
    match value {
        Value::Array(items) => {
            items.iter_mut().try_for_each(|item| make_paths_absolute(item, false))?;
            items.fmt();
        }
        Value::InlineTable(table) => {
            for (key, value) in table.iter_mut() {
                match (key.get(), is_map) {
                    ("file", false) => make_absolute(value)?,
                    ("command", false) => {
                        let program = value.as_array_mut().and_then(|words| words.get_mut(0));
                        let is_path =
                            |program: &&mut Value| program.as_str().is_some_and(|text| text.contains(is_separator));
                        program.filter(is_path).map_or(Ok(()), make_absolute)?;
                        make_paths_absolute(value, false)?;
                    }
                    _ => make_paths_absolute(value, false)?,
                }
            }
            table.fmt();
        }
        _ => {}
    }
    Ok(())
}

pub fn absolute(path: &str) -> Result<String> {
    if Path::new(path).starts_with("~") {
        return Ok(path.to_owned());
    }
    let path = std::path::absolute(path).context("can't make the path absolute")?;
    path.into_os_string().into_string().map_err(|_| anyhow!("the working directory's path is not valid UTF-8"))
}

fn example(parameter: &Parameter) -> String {
    if parameter.secret { source_example(&parameter.name) } else { format!("--set {}=VALUE", parameter.name) }
}

fn source_example(name: &str) -> String {
    format!("--set '{name}={{env=\"VARIABLE\"}}'")
}

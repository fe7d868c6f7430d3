//! From what the user wrote to the typed values that a plugin describes.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail};

use crate::config::{self, Content, Node, Paths, Source, StoreConfig};
use crate::net::Tls;
use crate::platform::text;
use crate::sandbox::{Description, Kind, Parameter, Settings, Value};
use crate::secret::Secret;

/// Resolves a store's settings. One that is in `given` is taken from there instead.
pub fn resolve(store: &StoreConfig, description: &Description, given: &Settings, paths: &Paths) -> Result<Settings> {
    if let Some(unknown) = store.settings().find(|node| description.setting(&node.name).is_none()) {
        return Err(store.unknown_setting(unknown, description.settings.iter().map(|setting| setting.name.as_str())));
    }
    let resolver = Resolver { paths, deadline: Instant::now() + store.timeout, run_commands: true };
    let mut settings = Settings::default();
    for parameter in &description.settings {
        let name = &parameter.name;
        let value =
            given.get(name).cloned().map_or_else(|| resolver.setting(store, parameter), |value| Ok(Some(value)))?;
        match (value, store.settings().find(|node| node.name == *name)) {
            (Some(value), _) => settings.push(name, value),
            (None, _) if !parameter.required => {}
            (None, Some(node)) => {
                bail!("the setting `{name}` is required, and {}: {}", unset(node, paths), parameter.help)
            }
            (None, None) => {
                bail!("the setting `{name}` is required under [stores.{}.settings]: {}", store.name, parameter.help)
            }
        }
    }
    Ok(settings)
}

/// The settings that access follows from, as far as they can be had without running a command.
pub fn resolve_for_access(store: &StoreConfig, description: &Description, paths: &Paths) -> Settings {
    let resolver = Resolver { paths, deadline: Instant::now() + store.timeout, run_commands: false };
    let mut settings = Settings::default();
    for parameter in description.settings.iter().filter(|parameter| description.access_follows(&parameter.name)) {
        if let Ok(Some(value)) = resolver.setting(store, parameter) {
            settings.push(&parameter.name, value);
        }
    }
    settings
}

/// Reads text from a source, a form or a command line. An error never repeats the text.
pub fn from_text(kind: Kind, text: &str, paths: &Paths) -> Result<Value> {
    let value = match kind {
        Kind::Text => Some(Value::Text(text.to_owned())),
        Kind::Path => paths.config_path(text)?.into_os_string().into_string().ok().map(Value::Text),
        Kind::Boolean => text.trim().to_ascii_lowercase().parse().ok().map(Value::Boolean),
        Kind::Integer => text.trim().parse().ok().map(Value::Integer),
        Kind::Duration => {
            let duration = text::duration(text.trim());
            duration.and_then(|duration| duration.as_millis().try_into().ok()).map(Value::Duration)
        }
        Kind::TextList if text.starts_with('[') => serde_json::from_str(text).ok().map(Value::TextList),
        Kind::TextList => Some(Value::TextList(vec![text.to_owned()])),
        Kind::TextMap => {
            let map = serde_json::from_str::<BTreeMap<String, String>>(text).ok();
            map.map(|map| Value::TextMap(map.into_iter().collect()))
        }
    };
    value.ok_or_else(|| anyhow!("it must be {}", kind_in_words(kind)))
}

pub fn kind_in_words(kind: Kind) -> &'static str {
    match kind {
        Kind::Text => "text",
        Kind::Path => "a path",
        Kind::Boolean => "true or false",
        Kind::Integer => "a whole number",
        Kind::Duration => "a duration, such as \"90s\" or \"1h 30m\"",
        Kind::TextList => "a list of texts",
        Kind::TextMap => "a table of texts",
    }
}

fn unset(node: &Node, paths: &Paths) -> String {
    let source = Source::parse(node, paths).ok();
    let names = source.iter().flat_map(Source::leaves).filter_map(|source| match source {
        Source::Variable(name) => Some(name.clone()),
        Source::File(path) => Some(path.display().to_string()),
        _ => None,
    });
    match names.collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => "is empty".into(),
        names => format!("there is nothing in {names}"),
    }
}

struct Resolver<'a> {
    paths: &'a Paths,
    deadline: Instant,
    run_commands: bool,
}

impl Resolver<'_> {
    fn setting(&self, store: &StoreConfig, parameter: &Parameter) -> Result<Option<Value>> {
        let node = store.settings().find(|node| node.name == parameter.name);
        let value = node.map(|node| self.value(node, parameter.kind)).transpose()?.flatten();
        match (value, &parameter.default) {
            (Some(value), _) => Ok(Some(value)),
            (None, Some(Value::Text(text))) if text.is_empty() => Ok(None),
            (None, Some(Value::Text(text))) => from_text(parameter.kind, text, self.paths).map(Some),
            (None, default) => Ok(default.clone()),
        }
    }

    fn value(&self, node: &Node, kind: Kind) -> Result<Option<Value>> {
        let exposed = |node| Ok(self.text(node)?.map(|text| text.expose().to_owned()));
        match (&node.content, kind) {
            (Content::Boolean(flag), Kind::Boolean) => Ok(Some(Value::Boolean(*flag))),
            (Content::Integer(number), Kind::Integer) => Ok(Some(Value::Integer(*number))),
            (Content::List(items), Kind::TextList) => {
                let items: Vec<_> = items.iter().map(exposed).filter_map(Result::transpose).collect::<Result<_>>()?;
                Ok((!items.is_empty()).then_some(Value::TextList(items)))
            }
            // A map's keys are the user's own, so one named `env` or `file` makes it no source.
            (Content::Table(entries), Kind::TextMap) => {
                let entries = entries.iter().map(|entry| {
                    if matches!(entry.content, Content::Table(_)) && Source::parse(entry, self.paths).is_err() {
                        return Err(entry.must_be("text or a source; put quotes around a key that has dots"));
                    }
                    Ok(exposed(entry)?.map(|text| (entry.name.clone(), text)))
                });
                Ok(Some(Value::TextMap(entries.filter_map(Result::transpose).collect::<Result<_>>()?)))
            }
            (Content::Text(_) | Content::Table(_), _) => {
                self.text(node)?.map(|text| node.locate(from_text(kind, text.expose(), self.paths))).transpose()
            }
            _ => Err(node.must_be(kind_in_words(kind))),
        }
    }

    fn text(&self, node: &Node) -> Result<Option<Secret>> {
        let source = Source::parse(node, self.paths)?;
        if !self.run_commands && source.leaves().iter().any(|leaf| matches!(leaf, Source::Command { .. })) {
            bail!("it comes from a command");
        }
        source
            .resolve(self.paths.env, self.deadline)
            .with_context(|| node.error(format_args!("can't resolve `{}`", node.name)).to_string())
    }
}

pub(super) fn resolve_tls(store: &StoreConfig, paths: &Paths) -> Result<Tls> {
    let resolver = Resolver { paths, deadline: Instant::now() + store.timeout, run_commands: true };
    let text = |name: &str| store.tls().find(|node| node.name == name).map_or(Ok(None), |node| resolver.text(node));
    let pem = |name: &str| match text(name)? {
        Some(path) if !is_pem(path.expose()) => {
            // A key that has lost its first line must not be quoted as a path.
            if path.expose().len() > 512 || path.expose().contains('\n') {
                bail!("`tls.{name}` is neither PEM text nor a path");
            }
            let path = paths.config_path(path.expose())?;
            // Nor one in base64, as CI variables often hold it.
            if name == "key" && !path.exists() {
                bail!("`tls.key` is neither PEM text nor the path of a file that can be reached");
            }
            read_pem(&path, resolver.deadline).map(Some).with_context(|| format!("`tls.{name}`"))
        }
        pem => Ok(pem),
    };
    Ok(Tls {
        ca: pem("ca")?,
        cert: pem("cert")?,
        key: pem("key")?,
        server_name: text("server_name")?,
        ..Tls::default()
    })
}

pub(super) fn is_pem(text: &str) -> bool {
    text.contains("-----BEGIN")
}

/// A file, or all the files in a directory.
fn read_pem(path: &Path, deadline: Instant) -> Result<Secret> {
    let Ok(entries) = path.read_dir() else {
        return config::read_file(path, deadline).map(Secret::new);
    };
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).filter(|path| path.is_file()).collect();
    files.sort();
    let texts: Vec<_> = files.iter().filter_map(|file| config::read_file(file, deadline).ok()).collect();
    Ok(Secret::new(texts.join("\n")))
}

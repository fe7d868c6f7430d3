//! Turns what the user wrote into the typed values that a plugin describes.

mod command_cache;
pub mod form;
pub(super) mod headers;
pub mod proposal;
pub(super) mod resolver;
pub(super) mod tls;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, anyhow, bail};

use crate::config::{Node, Paths, Source};
use crate::platform::Environment;
use crate::sandbox::{Kind, Settings, Value};
use crate::{config, text};
pub use proposal::StoreKey;
pub use resolver::{Mode, Resolver};

/// Every setting that has a value, in the order in which the plugin describes them.
pub(super) fn resolve_all(resolver: &Resolver) -> Result<Settings> {
    let (store, description) = (resolver.store, resolver.description);
    if let Some(unknown) = store.settings().find(|node| description.setting(&node.name).is_none()) {
        return Err(store.unknown_setting(unknown, description.settings.iter().map(|setting| setting.name.as_str())));
    }
    let mut settings = Settings::default();
    for parameter in &description.settings {
        let (name, help) = (&parameter.name, &parameter.help);
        match resolver.value(name)? {
            Some(value) => settings.push(name, value),
            None if !parameter.required => {}
            None => match resolver.setting_node(parameter)? {
                Some(node) => {
                    bail!("the setting `{name}` is required, and {}: {help}", why_unset(node, resolver.paths))
                }
                None => bail!("the setting `{name}` is required under [stores.{}.settings]: {help}", store.name),
            },
        }
    }
    resolver.sourced().into_iter().for_each(|text| settings.mark_sourced(text));
    Ok(settings)
}

/// The settings that the plugin's grants depend on, as far as they can be resolved without running a command.
pub(super) fn resolve_for_access(resolver: &Resolver) -> Settings {
    let (description, mut settings) = (resolver.description, Settings::default());
    for parameter in description.settings.iter().filter(|parameter| description.access_follows(&parameter.name)) {
        if let Ok(Some(value)) = resolver.value(&parameter.name) {
            settings.push(&parameter.name, value);
        }
    }
    resolver.sourced().into_iter().for_each(|text| settings.mark_sourced(text));
    settings
}

/// Reads text from a form or a command line. An error never repeats the text.
pub fn from_text(kind: Kind, text: &str, paths: &Paths) -> Result<Value> {
    from_text_at(kind, text, paths.env, paths.config_directory())
}

/// As `from_text`, with a relative path starting at `directory`.
fn from_text_at(kind: Kind, text: &str, env: &Environment, directory: &Path) -> Result<Value> {
    let value = match kind {
        Kind::Text => Some(Value::Text(text.to_owned())),
        Kind::Path => config::expand(env, text, directory)?.into_os_string().into_string().ok().map(Value::Text),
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

fn why_unset(node: &Node, paths: &Paths) -> String {
    let source = Source::parse(node, paths).ok();
    let names = source.iter().flat_map(Source::parts).filter_map(|source| match source {
        Source::Variable(name) => Some(name.clone()),
        Source::File(path) => Some(path.display().to_string()),
        Source::Setting(name) => Some(format!("the setting `{name}`")),
        _ => None,
    });
    match names.collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => "is empty".into(),
        names => format!("there is nothing in {names}"),
    }
}

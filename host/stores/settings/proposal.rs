//! What a third party's manifest proposes for a store. None of it takes effect until it is written into the config.

use std::time::Instant;

use anyhow::Result;
use toml_edit::{InlineTable, Value};

use super::{Mode, Resolver, resolver};
use crate::config::{Condition, Content, Manifest, Paths, Source, StoreConfig};
use crate::sandbox::{Description, Grants, Settings};

/// An option or a setting to write into a store's table.
pub struct StoreKey {
    /// `settings` or `tls`, or `None` for an option of the store itself.
    pub table: Option<&'static str>,
    pub name: String,
    pub value: Value,
}

impl StoreKey {
    /// The stores that hold a person's own tokens without any config.
    pub const ASK_FIRST: &str = "env,local";

    /// Takes the names of stores, with commas between them.
    pub fn ask_first(stores: &str) -> Self {
        Self { table: None, name: "ask_first".into(), value: stores.split(',').map(str::trim).collect() }
    }

    /// Whether a person must agree to a manifest that proposes it, because it reads something or changes whom the
    /// store trusts.
    pub fn needs_answer(&self) -> bool {
        self.table == Some("tls") || has_table(&self.value, &|_| true)
    }

    pub fn runs_command(&self) -> bool {
        has_table(&self.value, &|table| table.contains_key("command"))
    }
}

/// The options and settings that the manifest has a default for, and that the config doesn't set. Resolves no source,
/// so a `when` table applies only where its setting is written out.
pub fn defaults(manifest: &Manifest, store: &StoreConfig, description: &Description) -> Result<Vec<StoreKey>> {
    let holds = |when: &Condition| {
        let mut nodes = store.own_settings.iter().chain(&manifest.sections[0].settings);
        match nodes.find(|node| node.name == when.setting).map(|node| &node.content) {
            Some(Content::Text(text)) => *text == when.value,
            Some(Content::Boolean(flag)) => flag.to_string() == when.value,
            Some(Content::Integer(number)) => number.to_string() == when.value,
            Some(_) => false,
            None => (description.setting(&when.setting))
                .and_then(|setting| resolver::as_text(setting.default.as_ref()?))
                .is_some_and(|default| default.expose() == when.value),
        }
    };
    let mut proposed = Vec::new();
    if manifest.seal == Some(true) && !store.seal {
        proposed.push(StoreKey { table: None, name: "seal".into(), value: true.into() });
    }
    for section in manifest.sections.iter().filter(|section| section.when.as_ref().is_none_or(holds)) {
        for (table, nodes, own) in
            [("settings", &section.settings, &store.own_settings), ("tls", &section.tls, &store.own_tls)]
        {
            for node in nodes.iter().filter(|node| own.iter().all(|own| own.name != node.name)) {
                if table == "settings" && description.setting(&node.name).is_none() {
                    return Err(node.unknown("setting", description.settings.iter().map(|setting| &*setting.name)));
                }
                proposed.retain(|earlier| earlier.table != Some(table) || earlier.name != node.name);
                proposed.push(StoreKey { table: Some(table), name: node.name.clone(), value: node.to_toml()? });
            }
        }
    }
    Ok(proposed)
}

/// Whether the value has a table, at any depth, that `is_such` accepts. Any table may be a source, so maps are checked
/// too.
fn has_table(value: &Value, is_such: &dyn Fn(&InlineTable) -> bool) -> bool {
    match value {
        Value::InlineTable(table) => is_such(table) || table.iter().any(|(_, value)| has_table(value, is_such)),
        Value::Array(items) => items.iter().any(|item| has_table(item, is_such)),
        _ => false,
    }
}

/// What the manifest's `allow` asks for. It may follow from the store's resolved settings, and from nothing else.
pub fn grants(
    manifest: &Manifest,
    store: &StoreConfig,
    description: &Description,
    settings: &Settings,
    paths: &Paths,
) -> Result<Grants> {
    let is_harmless = |part: &&Source| match part {
        Source::Setting(name) => description.setting(name).is_none_or(|setting| !setting.secret),
        part => matches!(part, Source::Plain(_) | Source::First(_) | Source::Join(_)),
    };
    let entries = manifest.sections.iter().filter_map(|section| section.allow.as_ref()?.table().ok()).flatten();
    for entry in entries {
        // The names in these two tables are freely chosen, so a name such as `env` doesn't make the table a source.
        let values =
            if ["unix", "programs"].contains(&&*entry.name) { entry.table()? } else { std::slice::from_ref(entry) };
        let sources: Vec<_> = values.iter().flat_map(|value| Source::all_in(value, paths)).collect();
        if !sources.iter().flat_map(Source::parts).all(|part| is_harmless(&part)) {
            return Err(entry.must_be("made of text and of settings that aren't secret, in a third party's manifest"));
        }
    }
    Resolver::new(store, description, paths, Mode::LocalSources, Instant::now() + store.timeout)?
        .with_values(settings)
        .grants_of(manifest)
}

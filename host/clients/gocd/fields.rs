//! The settings that the config opens to GoCD's form, as fields.

use anyhow::{Context, Result, bail, ensure};

use crate::console;
use crate::platform::text;
use crate::stores::{Parameter, Store, Stores};

/// The field that names the store.
pub const STORE: &str = "Store";
/// The field whose text is put before every key.
pub const KEY_PREFIX: &str = "KeyPrefix";

/// GoCD has one form for all stores.
pub struct Fields {
    pub stores: Vec<String>,
    /// Those beyond the store and the prefix.
    pub fields: Vec<Field>,
}

pub struct Field {
    pub key: String,
    /// Whether it holds a secret for any store.
    pub secure: bool,
    pub openings: Vec<Opening>,
}

/// What a field is to one store.
pub struct Opening {
    pub store: String,
    pub label: String,
    pub help: String,
    pub required: bool,
}

impl Fields {
    /// A broken store spoils no other: it is logged, and refused when it is chosen.
    pub fn of(stores: &Stores) -> Self {
        let mut form = Self { stores: Vec::new(), fields: Vec::new() };
        for store in open_to_gocd(stores) {
            let name = &store.config.name;
            form.stores.push(name.clone());
            let opening = |label: &str, help: &str, required| Opening {
                store: name.clone(),
                label: label.to_owned(),
                help: help.to_owned(),
                required,
            };
            match opened(&store) {
                Ok(opened) => {
                    for (key, setting) in opened {
                        let label = if setting.label.is_empty() { &setting.name } else { &setting.label };
                        form.add(key, setting.secret, opening(label, &setting.help, is_required(&store, setting)));
                    }
                }
                // GoCD drops a field that isn't declared, and saves it in clear unless it is secure.
                Err(error) => {
                    console::tell(format_args!("credbay: {error:#}"));
                    for setting in store.config.gocd.iter().flatten() {
                        if let Ok(key) = key_of(setting) {
                            form.add(key, true, opening(setting, "", false));
                        }
                    }
                }
            }
        }
        form
    }

    fn add(&mut self, key: String, secure: bool, opening: Opening) {
        match self.fields.iter_mut().find(|field| field.key == key) {
            Some(field) => {
                field.secure |= secure;
                field.openings.push(opening);
            }
            None => self.fields.push(Field { key, secure, openings: vec![opening] }),
        }
    }
}

pub fn open_to_gocd(stores: &Stores) -> impl Iterator<Item = Store<'_>> {
    stores.all().filter(|store| store.config.gocd.is_some())
}

/// The settings that a store opens, each with its field's key.
pub fn opened<'a>(store: &'a Store) -> Result<Vec<(String, &'a Parameter)>> {
    let mut opened: Vec<(String, &Parameter)> = Vec::new();
    for name in store.config.gocd.iter().flatten() {
        let description = store.description()?;
        let open = || {
            let key = key_of(name)?;
            let Some(setting) = description.setting(name) else {
                let known = description.settings.iter().map(|setting| setting.name.as_str());
                bail!("the plugin has no such setting; {}", text::suggestion(name, known));
            };
            ensure!(!description.access_follows(name), "what the plugin may reach follows from it");
            ensure!(opened.iter().all(|(other, _)| *other != key), "`gocd.form` already has the field {key}");
            Ok((key, setting))
        };
        opened.push(open().with_context(|| {
            format!("store `{}`: `{}` can't be opened to GoCD's form", store.config.name, text::printable(name))
        })?);
    }
    Ok(opened)
}

/// Whether only the form can give a value that the plugin needs.
pub fn is_required(store: &Store, setting: &Parameter) -> bool {
    setting.required && setting.default.is_none() && store.config.settings().all(|node| node.name != setting.name)
}

/// `role_id` becomes `RoleId`. GoCD uses a key as a JavaScript identifier.
fn key_of(setting: &str) -> Result<String> {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    ensure!(
        setting.starts_with(|c: char| c.is_ascii_lowercase()) && setting.chars().all(allowed),
        "write the setting's name as the config does, such as `role_id`"
    );
    let words = setting.split('_').filter_map(|word| word.split_at_checked(1));
    let key: String = words.map(|(first, rest)| first.to_ascii_uppercase() + rest).collect();
    ensure!(![STORE, KEY_PREFIX, "GOINPUTNAME"].contains(&key.as_str()), "the form has its own use for {key}");
    Ok(key)
}

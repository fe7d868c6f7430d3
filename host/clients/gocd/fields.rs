//! The settings that the config opens to GoCD's form, as fields.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};

use crate::config::Config;
use crate::stores::settings::form;
use crate::stores::{Parameter, Store, Stores};
use crate::terminal::console;
use crate::{bundled, text};

/// The field that names the store.
pub const STORE: &str = "Store";
/// The field whose text is put before every key.
pub const KEY_PREFIX: &str = "KeyPrefix";

/// GoCD has one form for all stores.
pub struct Fields {
    pub stores: Vec<String>,
    /// The fields other than the store and the prefix.
    pub fields: Vec<Field>,
    /// Where an administrator opens a store, if that is known.
    pub config_file: Option<PathBuf>,
}

pub struct Field {
    pub key: String,
    /// Whether it holds a secret for any store.
    pub secure: bool,
    pub usages: Vec<Usage>,
}

/// How one store uses a field.
pub struct Usage {
    pub store: String,
    pub label: String,
    pub help: String,
    pub required: bool,
}

impl Fields {
    /// A broken store is logged and still listed, so that the others keep working. It fails when it is chosen.
    /// `await_plugin` fails for a store whose plugin can't be asked yet.
    pub fn of(stores: &Stores, await_plugin: impl Fn(&Store<'_>) -> Result<()>) -> Self {
        let config_file = Some(stores.config.paths.config_file.clone());
        let mut form = Self { stores: Vec::new(), fields: Vec::new(), config_file };
        for store in open_to_gocd(stores) {
            let name = &store.config.name;
            form.stores.push(name.clone());
            let usage = |label: &str, help: &str, required| Usage {
                store: name.clone(),
                label: label.to_owned(),
                help: help.to_owned(),
                required,
            };
            let has_form = store.config.gocd.iter().flatten().next().is_some();
            match if has_form { await_plugin(&store) } else { Ok(()) }.and_then(|()| opened(&store)) {
                Ok(opened) => {
                    for (key, setting) in opened {
                        let label = if setting.label.is_empty() { &setting.name } else { &setting.label };
                        form.add(key, setting.secret, usage(label, &setting.help, is_required(&store, setting)));
                    }
                }
                // It is unknown which settings are secret, so all are declared secure. GoCD would otherwise
                // save new values in clear, and an edit of the form would discard encrypted ones.
                Err(error) => {
                    console::tell(format_args!("credbay: {error:#}"));
                    for setting in store.config.gocd.iter().flatten() {
                        if let Ok(key) = key_of(setting) {
                            form.add(key, true, usage(setting, "", false));
                        }
                    }
                }
            }
        }
        form
    }

    /// Prepares the form for a JAR that may be loaded on a server with another config. An edit of the form
    /// discards the encrypted value of a field that isn't declared secure, so every secret setting of a bundled plugin is.
    pub fn make_portable(&mut self, stores: &Stores) {
        self.config_file = None;
        for plugin in bundled::PLUGINS.iter() {
            let config = format!("[stores.described]\nplugin = \"{}\"\n", plugin.name);
            let secret_keys = || {
                let stores = stores.reopen(Config::parse(stores.config.paths.clone(), config)?)?;
                let store = stores.store("described")?;
                let secrets = store.description()?.settings.iter().filter(|setting| setting.secret);
                secrets.map(|setting| key_of(&setting.name)).collect::<Result<Vec<_>>>()
            };
            // A plugin that can't be loaded here, as under a policy that forbids it, has no fields to keep.
            for key in secret_keys().unwrap_or_default() {
                if self.fields.iter().all(|field| field.key != key) {
                    self.fields.push(Field { key, secure: true, usages: Vec::new() });
                }
            }
        }
    }

    fn add(&mut self, key: String, secure: bool, usage: Usage) {
        match self.fields.iter_mut().find(|field| field.key == key) {
            Some(field) => {
                field.secure |= secure;
                field.usages.push(usage);
            }
            None => self.fields.push(Field { key, secure, usages: vec![usage] }),
        }
    }
}

pub fn open_to_gocd(stores: &Stores) -> impl Iterator<Item = Store<'_>> {
    stores.all().filter(|store| store.config.gocd.is_some())
}

/// The settings that a store opens, each with its field's name.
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
            form::check_can_open(store.config, description, store.paths(), name)?;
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
    setting.required
        && setting.default.is_none()
        && !store.description().is_ok_and(|it| form::has_configured_value(store.config, it, setting))
}

/// `role_id` becomes `RoleId`. GoCD uses a field's name as a JavaScript identifier.
pub fn key_of(setting: &str) -> Result<String> {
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

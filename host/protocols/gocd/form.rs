//! From a filled-in form to a store. The form chooses among what the config opens, and grants nothing.

use anyhow::{Error, anyhow};

use super::Values;
use crate::clients::gocd::fields::{KEY_PREFIX, STORE, is_required, open_to_gocd, opened};
use crate::errors::limits;
use crate::stores::{Settings, Store, Stores, settings};

const MAX_UNKNOWN_FIELDS: usize = 20;

pub struct FieldError {
    pub field: String,
    /// Never quotes what an opened field holds.
    pub message: String,
}

#[derive(Default)]
pub struct FieldErrors(pub Vec<FieldError>);

impl FieldErrors {
    pub fn into_error(self) -> Error {
        let errors: Vec<_> = self.0.iter().map(|error| format!("{}: {}", error.field, error.message)).collect();
        anyhow!(errors.join("; "))
    }

    fn add(&mut self, field: &str, message: impl Into<String>) {
        self.0.push(FieldError { field: field.to_owned(), message: message.into() });
    }

    fn into_result(self) -> Result<(), Self> {
        if self.0.is_empty() { Ok(()) } else { Err(self) }
    }
}

/// GoCD has nowhere to show an error about the whole form, so it goes on the store's field.
impl From<Error> for FieldErrors {
    fn from(error: Error) -> Self {
        Self(vec![FieldError { field: STORE.to_owned(), message: format!("{error:#}") }])
    }
}

/// The store that the form names, with the form's settings in place of the config's.
pub fn choose<'a>(stores: &'a Stores, values: &Values) -> Result<Store<'a>, FieldErrors> {
    let store = named_store(stores, values)?;
    let (opened, name) = (opened(&store)?, &store.config.name);
    let (mut given, mut errors) = (Settings::default(), FieldErrors::default());
    if values.get(KEY_PREFIX).is_some_and(|prefix| prefix.len() > limits::KEY) {
        errors.add(KEY_PREFIX, format!("it is longer than a key's limit of {} bytes", limits::KEY));
    }
    for (key, setting) in &opened {
        let filled_in = values.get(key).filter(|text| !text.trim().is_empty());
        match filled_in.map(|text| settings::from_text(setting.kind, text, &stores.config.paths)) {
            Some(Ok(value)) => given.push(&setting.name, value),
            Some(Err(error)) => errors.add(key, format!("{error:#}")),
            None if is_required(&store, setting) => errors.add(key, format!("the store `{name}` requires it")),
            None => {}
        }
    }
    // A field that the store doesn't open is an error. If it were ignored, the lookup would use another login
    // or path than the admin meant.
    let is_unknown = |key: &&String| *key != STORE && *key != KEY_PREFIX && opened.iter().all(|(open, _)| open != *key);
    for key in values.keys().filter(is_unknown).take(MAX_UNKNOWN_FIELDS) {
        errors.add(key, format!("the store `{name}` does not open this field; leave it empty"));
    }
    errors.into_result()?;
    Ok(store.with_settings(given)?)
}

/// Asks the plugin about the settings, which reaches no backend.
pub fn check_with_plugin(store: &Store) -> Result<(), FieldErrors> {
    let Err(problems) = store.validate()? else {
        return Ok(());
    };
    let (opened, name) = (opened(store)?, &store.config.name);
    let mut errors = FieldErrors::default();
    for problem in problems {
        match opened.iter().find(|(_, setting)| setting.name == problem.setting) {
            Some((key, _)) => errors.add(key, problem.message),
            None => {
                errors.add(STORE, format!("store `{name}`: the setting `{}`: {}", problem.setting, problem.message))
            }
        }
    }
    Err(errors)
}

/// A store that isn't open is refused in the same words as one that doesn't exist.
fn named_store<'a>(stores: &'a Stores, values: &Values) -> Result<Store<'a>, Error> {
    let name = values.get(STORE);
    open_to_gocd(stores).find(|store| Some(&store.config.name) == name).ok_or_else(|| {
        let open: Vec<_> = open_to_gocd(stores).map(|store| store.config.name.as_str()).collect();
        let choice = if open.is_empty() {
            format!("none has it in {}", stores.config.paths.config_file.display())
        } else {
            format!("choose one of: {}", open.join(", "))
        };
        match name {
            None => anyhow!("a store is required, and needs `gocd = true` in credbay's config; {choice}"),
            Some(name) => anyhow!("{name:?} is not a store that has `gocd = true` in credbay's config; {choice}"),
        }
    })
}

//! The types of wit/, and the checks on what a plugin says about itself.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use crate::platform::text;
use crate::redactor::Redactor;
use crate::secret::Secret;

pub mod bindings {
    wasmtime::component::bindgen!({
        path: "wit",
        inline: "
            package credbay:host;
            world host {
                include credbay:plugin/plugin-with-actions@1.0.0;
                import credbay:plugin/state@1.0.0;
                import credbay:plugin/programs@1.0.0;
                import credbay:plugin/prompt@1.0.0;
                export credbay:plugin/manifest@1.0.0;
            }
        ",
        world: "credbay:host/host",
        imports: { default: async | trappable },
        exports: { default: async },
        additional_derives: [PartialEq, Eq, Clone],
    });
}

pub use bindings::credbay::plugin::types::{Context, Error, Kind, Parameter, Setting, Value};
pub use bindings::exports::credbay::plugin::actions::Action;
pub use bindings::exports::credbay::plugin::store::{Abilities, Access, Description, Problem, Target};

const MAX_ITEMS: usize = 256;
const MAX_LABEL: usize = 100;
const MAX_HELP: usize = 1000;

/// Settings or arguments, resolved. Has no `Debug`, because some are secrets.
#[derive(Clone, Default)]
pub struct Settings {
    pub(super) values: Vec<Setting>,
    sourced: Vec<Secret>,
}

impl Settings {
    /// Records a text that came from a source, and so is hidden wherever it could be shown.
    pub fn mark_sourced(&mut self, text: Secret) {
        self.sourced.push(text);
    }

    pub fn sourced(&self) -> &[Secret] {
        &self.sourced
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.values.iter().find(|setting| setting.name == name).map(|setting| &setting.value)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Value> {
        self.values.iter_mut().find(|setting| setting.name == name).map(|setting| &mut setting.value)
    }

    pub fn push(&mut self, name: &str, value: Value) {
        self.values.push(Setting { name: name.to_owned(), value });
    }
}

impl Value {
    /// Its text, the items of its list, or the values of its map.
    pub fn texts(&self) -> Vec<&str> {
        match self {
            Self::Text(text) => vec![text],
            Self::TextList(items) => items.iter().map(String::as_str).collect(),
            Self::TextMap(entries) => entries.iter().map(|(_, text)| text.as_str()).collect(),
            Self::Boolean(_) | Self::Integer(_) | Self::Duration(_) => Vec::new(),
        }
    }

    pub fn texts_mut(&mut self) -> Vec<&mut String> {
        match self {
            Self::Text(text) => vec![text],
            Self::TextList(items) => items.iter_mut().collect(),
            Self::TextMap(entries) => entries.iter_mut().map(|(_, text)| text).collect(),
            Self::Boolean(_) | Self::Integer(_) | Self::Duration(_) => Vec::new(),
        }
    }

    fn is_of(&self, kind: Kind) -> bool {
        match self {
            Self::Text(_) => matches!(kind, Kind::Text | Kind::Path),
            Self::Boolean(_) => kind == Kind::Boolean,
            Self::Integer(_) => kind == Kind::Integer,
            Self::Duration(_) => kind == Kind::Duration,
            Self::TextList(_) => kind == Kind::TextList,
            Self::TextMap(_) => kind == Kind::TextMap,
        }
    }
}

impl Access {
    pub fn target(&self) -> Option<&Target> {
        match self {
            Self::Http(target) | Self::Variable(target) | Self::VariablePrefix(target) => Some(target),
            Self::Directory(directory) => Some(&directory.path),
            Self::Data => None,
        }
    }
}

impl Description {
    pub fn setting(&self, name: &str) -> Option<&Parameter> {
        self.settings.iter().find(|setting| setting.name == name)
    }

    /// Whether what the plugin asks to reach depends on this setting.
    pub fn access_follows(&self, setting: &str) -> bool {
        let mut targets = self.access.iter().filter_map(Access::target);
        targets.any(|target| matches!(target, Target::Setting(name) if name == setting))
    }

    /// Refuses what breaks the contract, and makes the rest safe to show.
    pub(super) fn sanitize(&mut self, redactor: &Redactor) -> Result<()> {
        self.name = redactor.line(&self.name, MAX_LABEL);
        self.version = redactor.line(&self.version, MAX_LABEL);
        self.summary = redactor.line(&self.summary, MAX_HELP);
        sanitize_parameters(&mut self.settings, redactor)?;
        ensure!(self.access.len() <= MAX_ITEMS, "it asks for more than {MAX_ITEMS} things");
        for access in &self.access {
            if let Access::Directory(directory) = access {
                ensure!(is_plain(&directory.at), "it asks for a directory under a name that can't be shown");
            }
            match access.target() {
                Some(Target::Fixed(text)) => ensure!(is_plain(text), "it asks for something that can't be shown"),
                Some(Target::Setting(name)) => {
                    let shown = redactor.line(name, MAX_LABEL);
                    ensure!(
                        self.setting(name).is_some(),
                        "its access points at `{shown}`, which is not one of its settings"
                    );
                }
                None => {}
            }
        }
        Ok(())
    }
}

pub(super) fn sanitize_actions(actions: &mut [Action], redactor: &Redactor) -> Result<()> {
    sanitize_names(actions.iter().map(|action| action.name.as_str()), b'-', redactor)?;
    for action in actions {
        action.help = redactor.line(&action.help, MAX_HELP);
        sanitize_parameters(&mut action.parameters, redactor)?;
    }
    Ok(())
}

fn sanitize_parameters(parameters: &mut [Parameter], redactor: &Redactor) -> Result<()> {
    sanitize_names(parameters.iter().map(|parameter| parameter.name.as_str()), b'_', redactor)?;
    for Parameter { name, label, help, kind, default, .. } in parameters {
        *label = redactor.line(label, MAX_LABEL);
        *help = redactor.line(help, MAX_HELP);
        if let Some(default) = default {
            ensure!(default.is_of(*kind), "the default of `{name}` is not of that setting's kind");
            let mut texts = default.texts();
            if let Value::TextMap(entries) = &*default {
                texts.extend(entries.iter().map(|(name, _)| name.as_str()));
            }
            ensure!(
                texts.len() <= MAX_ITEMS && texts.into_iter().all(is_plain),
                "the default of `{name}` can't be shown"
            );
        }
    }
    Ok(())
}

fn sanitize_names<'a>(names: impl Iterator<Item = &'a str>, separator: u8, redactor: &Redactor) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == separator;
        ensure!(
            name.len() <= 64 && name.starts_with(|c: char| c.is_ascii_lowercase()) && name.bytes().all(allowed),
            "the name `{}` is not made of lower-case letters, digits and `{}`",
            redactor.line(name, MAX_LABEL),
            char::from(separator)
        );
        ensure!(seen.insert(name), "it has the name `{name}` twice");
        ensure!(seen.len() <= MAX_ITEMS, "it has more than {MAX_ITEMS} names");
    }
    Ok(())
}

fn is_plain(text: &str) -> bool {
    text.len() <= MAX_HELP && !text.contains(text::is_unprintable)
}

//! The checks on what a plugin says about itself, which also make that safe to show.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use super::{Access, Action, Description, Parameter, Target, Value};
use crate::secrets::Redactor;
use crate::text;

const MAX_ITEMS: usize = 256;
const MAX_LABEL: usize = 100;
const MAX_HELP: usize = 1000;

impl Description {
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

//! What can be said of a store while the values of GoCD's form are unknown.

use anyhow::{Result, bail};

use super::fields::opened;
use crate::stores::{Kind, Settings, Store, settings};

/// Fails for a fault that no form could mend. The made-up values that stand for the form's never leave the machine.
pub fn check(store: &Store<'_>) -> Result<()> {
    let (opened, mut form) = (opened(store)?, Settings::default());
    for (_, setting) in &opened {
        let text = match setting.kind {
            Kind::Text | Kind::Path | Kind::TextList => "from-the-form",
            Kind::Boolean => "false",
            Kind::Integer => "1",
            Kind::Duration => "1m",
            Kind::TextMap => "{}",
        };
        form.push(&setting.name, settings::from_text(setting.kind, text, store.paths())?);
    }
    let store = store.clone().with_settings(form)?;
    let problems = store.validate()?.err().unwrap_or_default();
    if let Some(problem) = problems.iter().find(|problem| opened.iter().all(|(_, it)| it.name != problem.setting)) {
        bail!("store `{}`: the setting `{}`: {}", store.config.name, problem.setting, problem.message);
    }
    store.check_tls()
}

//! The arguments and the variables that a `command` source gives its program.

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::{CommandSource, Evaluator, Source};
use crate::secrets::Secret;

#[derive(Deserialize)]
struct Variable {
    name: String,
    value: String,
}

impl Evaluator<'_> {
    pub(super) fn arguments_of(self, command: &CommandSource) -> Result<Vec<String>> {
        let mut arguments = command.arguments.clone();
        for source in &command.more_arguments {
            ensure!(
                self.is_public(source),
                "other users can see `arguments`, so they are made of text and of settings that aren't secret; pass a \
                 secret in `variables`"
            );
            let Some(resolved) = self.as_choice(source)? else { continue };
            let text = resolved.value.expose();
            arguments.extend(serde_json::from_str::<Vec<String>>(text).unwrap_or_else(|_| vec![text.to_owned()]));
        }
        Ok(arguments)
    }

    pub(super) fn variables_of(self, command: &CommandSource) -> Result<Vec<(String, Secret)>> {
        let mut variables = Vec::new();
        for (name, source) in &command.variables {
            variables.extend(self.resolve(source)?.map(|resolved| (name.clone(), resolved.value)));
        }
        if let Some(list) = command.more_variables.as_ref().map(|it| self.as_choice(it)).transpose()?.flatten() {
            let list: Vec<Variable> = serde_json::from_str(list.value.expose())
                .ok()
                .context("`more_variables` must give a JSON list of objects with a `name` and a `value`")?;
            variables.extend(list.into_iter().map(|variable| (variable.name, Secret::new(variable.value))));
        }
        Ok(variables)
    }

    /// A document such as a kubeconfig is a secret as a whole, and yet has the arguments of a program in it.
    fn is_public(self, source: &Source) -> bool {
        match source {
            Source::Plain(_) | Source::Given(_) => true,
            Source::Setting(name) => self.store.is_some_and(|store| !store.is_secret(name)),
            Source::Pointer(document, pointer, _) if pointer.ends_with("/args") => {
                matches!(**document, Source::Setting(_))
            }
            Source::First(_) | Source::Join(_) | Source::Conditional { .. } => {
                source.children(false).into_iter().all(|part| self.is_public(part))
            }
            _ => false,
        }
    }
}

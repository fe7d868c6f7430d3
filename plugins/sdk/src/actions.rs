//! A plugin's own commands.

use crate::{Parameter, Result, Settings, Store, wit};

/// Commands that people run with `credbay action`. Export them with `export!(Type, actions)`.
pub trait Actions: Store {
    /// The actions that these settings offer. It runs with no grants.
    fn actions(settings: &Settings) -> Vec<Action>;

    /// Runs one, with arguments that the host has checked. Returns text for the user.
    fn run(&self, action: &str, arguments: &Settings) -> Result<String>;
}

/// Describes one command.
#[derive(Clone)]
#[must_use]
pub struct Action(pub(crate) wit::actions::Action);

impl Action {
    /// An action that changes nothing. Its name has lower-case ASCII letters, digits and `-`.
    pub fn reading(name: &str, help: &str) -> Self {
        Self(wit::actions::Action {
            name: name.to_owned(),
            help: help.to_owned(),
            parameters: Vec::new(),
            changes: false,
        })
    }

    /// An action that changes something, which a `read_only` store refuses.
    pub fn changing(name: &str, help: &str) -> Self {
        let mut action = Self::reading(name, help);
        action.0.changes = true;
        action
    }

    /// Adds something that it takes as `NAME=VALUE`.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.0.parameters.push(parameter.0);
        self
    }
}

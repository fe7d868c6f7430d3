//! The console on which a program that credbay runs can ask a person for a code or a passphrase.

use std::io::{self, IsTerminal};
use std::process::Command;

use crate::platform::Environment;

/// Programs find the console by themselves, and the shell sets its modes again at each prompt.
pub struct Terminal;

impl Terminal {
    /// A service or a CI job may have a console that nobody looks at, so one of our own streams must lead to it.
    pub fn in_foreground() -> Option<Self> {
        (io::stdin().is_terminal() || io::stderr().is_terminal()).then_some(Self)
    }

    pub fn introduce(&self, _command: &mut Command, _env: &Environment) {}

    pub fn is_prompting(&self) -> bool {
        false
    }

    pub fn restore(&self) {}
}

//! One thing that was looked at, and what to do about it.

use std::{fmt, io};

use serde::Serialize;

use crate::console;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// Worth knowing, and harmless as things are.
    Note,
    /// It works, but is unsafe or will surprise.
    Warning,
    /// It doesn't work.
    Problem,
}

#[derive(Serialize)]
pub struct Finding {
    pub level: Level,
    /// A name that scripts can rely on. docs/opentofu.md lists them.
    pub code: &'static str,
    pub message: String,
    pub fix: Option<String>,
    /// The CLIs that it concerns, where it concerns their set-up.
    pub clients: Vec<&'static str>,
}

impl Finding {
    pub fn ok(code: &'static str, message: impl Into<String>) -> Self {
        Self { level: Level::Ok, code, message: message.into(), fix: None, clients: Vec::new() }
    }

    pub fn note(code: &'static str, message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { level: Level::Note, fix: Some(fix.into()), ..Self::ok(code, message) }
    }

    pub fn warning(code: &'static str, message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { level: Level::Warning, ..Self::note(code, message, fix) }
    }

    pub fn problem(code: &'static str, message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { level: Level::Problem, ..Self::note(code, message, fix) }
    }
}

impl fmt::Display for Finding {
    /// Coloured if stdout is a terminal.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (label, colour) = match self.level {
            Level::Ok => ("ok", anstyle::AnsiColor::Green),
            Level::Note => ("note", anstyle::AnsiColor::Cyan),
            Level::Warning => ("warning", anstyle::AnsiColor::Yellow),
            Level::Problem => ("problem", anstyle::AnsiColor::Red),
        };
        let label = console::paint(format_args!("{label:<9}"), colour.on_default().bold(), &io::stdout());
        f.write_str(&label)?;
        if let [client] = self.clients[..] {
            write!(f, "{client}: ")?;
        }
        f.write_str(&indented(&self.message))?;
        match &self.fix {
            Some(fix) => write!(f, "\n         fix: {}", indented(fix)),
            None => Ok(()),
        }
    }
}

/// File names and labels come from outside, so control characters are not passed to the terminal.
fn indented(text: &str) -> String {
    let lines = text.lines().map(crate::platform::text::printable);
    lines.collect::<Vec<_>>().join("\n         ")
}

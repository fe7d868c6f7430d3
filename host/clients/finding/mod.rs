//! The result of one check, with what to do about it.

mod display;

use std::ffi::OsStr;
use std::path::MAIN_SEPARATOR;

use serde::Serialize;

pub use display::init;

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
    /// A name that scripts can rely on. docs/reference/doctor.md lists them.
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

/// A path or a flag as one word of a command that a fix suggests.
pub fn shell_word(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref().to_string_lossy();
    if word.chars().all(|c| c.is_alphanumeric() || c == MAIN_SEPARATOR || "/._-+=:@,".contains(c)) {
        word.into_owned()
    } else {
        format!("'{}'", word.replace('\'', if cfg!(windows) { "''" } else { r"'\''" }))
    }
}

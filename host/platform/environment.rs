//! The environment variables. They are read once, when the program starts, and handed down from there.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Has no `Debug`, because variables hold secrets.
#[derive(Clone, Default)]
pub struct Environment {
    variables: Vec<(OsString, OsString)>,
    home: Option<PathBuf>,
}

impl Environment {
    pub fn of_process() -> Self {
        Self { variables: std::env::vars_os().collect(), home: std::env::home_dir() }
    }

    /// An environment with only these variables, whose home directory is the value of `HOME`.
    pub fn of<'a>(variables: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        let without_home = Self { variables, home: None };
        Self { home: without_home.path("HOME"), ..without_home }
    }

    /// A copy in which one variable has this value.
    pub fn with(&self, name: &str, value: &OsStr) -> Self {
        let mut copy = self.clone();
        copy.variables.retain(|(other, _)| !is_named(other, name));
        copy.variables.push((name.into(), value.into()));
        copy
    }

    /// Keeps it for the rest of the process, so that anything can hold a reference to it.
    pub fn leak(self) -> &'static Self {
        Box::leak(Box::new(self))
    }

    /// A variable's value. An empty one counts as unset.
    pub fn get(&self, name: &str) -> Option<&OsStr> {
        self.find(name).filter(|value| !value.is_empty())
    }

    /// A variable's value, even if it is empty.
    pub fn find(&self, name: &str) -> Option<&OsStr> {
        self.all().find(|(other, _)| is_named(other, name)).map(|(_, value)| value)
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.get(name).map(PathBuf::from)
    }

    /// Every variable, the empty ones too.
    pub fn all(&self) -> impl Iterator<Item = (&OsStr, &OsStr)> {
        self.variables.iter().map(|(name, value)| (name.as_os_str(), value.as_os_str()))
    }

    /// The user's home directory. A relative one doesn't count: it would lead into the working directory.
    pub fn home(&self) -> Option<&Path> {
        self.home.as_deref().filter(|home| home.is_absolute())
    }

    /// The folders on PATH, without relative ones, which would lead into the working directory.
    pub fn path_dirs(&self) -> Vec<PathBuf> {
        std::env::split_paths(self.get("PATH").unwrap_or_default()).filter(|dir| dir.is_absolute()).collect()
    }

    pub fn find_on_path(&self, program: &str) -> Option<PathBuf> {
        self.path_dirs().iter().find_map(|dir| with_extension(&dir.join(program)))
    }

    /// The file of a program that is named by an absolute path, or by a name to look for on PATH.
    pub fn program_file(&self, program: &Path) -> Option<PathBuf> {
        if program.is_absolute() { Some(program.to_owned()) } else { self.find_on_path(program.to_str()?) }
    }

    /// A command that runs `program`, found as a shell would. On Windows, std alone would find only an .exe.
    pub fn command(&self, program: &Path) -> Command {
        let found = || match program.to_str().filter(|_| program.components().count() == 1) {
            Some(name) => self.find_on_path(name),
            None => with_extension(program),
        };
        Command::new(cfg!(windows).then(found).flatten().as_deref().unwrap_or(program))
    }
}

/// The file that a program's path stands for, which may leave out the extension.
fn with_extension(program: &Path) -> Option<PathBuf> {
    let name = program.file_name()?.to_str()?;
    let lower_case = name.to_ascii_lowercase();
    let is_whole = super::PROGRAM_EXTENSIONS.iter().any(|extension| lower_case.ends_with(extension));
    let extensions = if is_whole { &[""] } else { super::PROGRAM_EXTENSIONS };
    extensions.iter().map(|extension| program.with_file_name(format!("{name}{extension}"))).find(|path| path.is_file())
}

fn is_named(variable: &OsStr, name: &str) -> bool {
    if cfg!(windows) { variable.eq_ignore_ascii_case(name) } else { variable == name }
}

/// A variable's name in the form in which names are compared: Windows ignores their case. Its length stays.
pub fn folded_name(name: &str) -> Cow<'_, str> {
    if cfg!(windows) { name.to_ascii_uppercase().into() } else { name.into() }
}

pub fn executable_name(program: &str) -> String {
    format!("{program}{}", std::env::consts::EXE_SUFFIX)
}

//! The environment variables. They are read once, when the program starts, and handed down from there.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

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
        copy.variables.retain(|(other, _)| other != name);
        copy.variables.push((name.into(), value.into()));
        copy
    }

    /// Keeps it for the rest of the process, so that anything can hold a reference to it.
    pub fn leak(self) -> &'static Self {
        Box::leak(Box::new(self))
    }

    /// A variable's value. An empty one counts as unset.
    pub fn get(&self, name: &str) -> Option<&OsStr> {
        let is_named = |other: &OsStr| if cfg!(windows) { other.eq_ignore_ascii_case(name) } else { other == name };
        self.all().find(|(other, _)| is_named(other)).map(|(_, value)| value).filter(|value| !value.is_empty())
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
        let name = executable_name(program);
        self.path_dirs().into_iter().map(|dir| dir.join(&name)).find(|path| path.is_file())
    }
}

pub fn executable_name(program: &str) -> String {
    format!("{program}{}", std::env::consts::EXE_SUFFIX)
}

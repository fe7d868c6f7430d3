//! What a plugin may reach. The default is nothing.

use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Error, Result, ensure};

use super::RequestGrant;
use crate::net::Origin;
use crate::platform::folded_name;
use crate::secrets::Secret;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Grants {
    pub origins: Vec<Origin>,
    pub requests: Vec<RequestGrant>,
    pub sockets: Vec<SocketGrant>,
    pub variables: Vec<VariableGrant>,
    pub data: bool,
    pub directories: Vec<DirectoryGrant>,
    pub programs: Vec<ProgramGrant>,
    /// Texts that came from sources, which are hidden wherever these grants are shown.
    pub sourced: Vec<Secret>,
}

impl Grants {
    pub const DATA_AT: &str = "/data";

    pub fn uses_network(&self) -> bool {
        self.reachable_origins().next().is_some() || !self.sockets.is_empty()
    }

    /// The origins that are granted in whole or in part.
    pub fn reachable_origins(&self) -> impl Iterator<Item = &Origin> {
        self.origins.iter().chain(self.requests.iter().map(|grant| &grant.origin))
    }

    /// Drops each whole origin that one of `requests` is for. A plugin that asks for an origin has to make do with those.
    pub fn narrow_to(&mut self, requests: &[RequestGrant]) {
        self.origins.retain(|origin| requests.iter().all(|grant| grant.origin != *origin));
    }

    /// The part of these that `granted` doesn't cover.
    pub fn beyond(&self, granted: &Self) -> Self {
        fn uncovered<T: Clone>(wanted: &[T], granted: &[T], covers: impl Fn(&T, &T) -> bool) -> Vec<T> {
            let is_covered = |wanted: &T| granted.iter().any(|granted| covers(granted, wanted));
            wanted.iter().filter(|wanted| !is_covered(wanted)).cloned().collect()
        }
        let beyond = Self {
            sourced: Vec::new(),
            origins: uncovered(&self.origins, &granted.origins, Origin::eq),
            requests: uncovered(&self.requests, &granted.requests, RequestGrant::covers),
            sockets: uncovered(&self.sockets, &granted.sockets, SocketGrant::eq),
            variables: uncovered(&self.variables, &granted.variables, VariableGrant::covers),
            data: self.data && !granted.data,
            directories: uncovered(&self.directories, &granted.directories, DirectoryGrant::covers),
            programs: uncovered(&self.programs, &granted.programs, ProgramGrant::eq),
        };
        if beyond == Self::default() { beyond } else { Self { sourced: self.sourced.clone(), ..beyond } }
    }

    /// Adds what is missing. A new directory, socket or program takes the place of one with the same name.
    pub fn extend(&mut self, more: &Self) {
        self.sourced.extend(more.sourced.iter().cloned());
        let more = more.beyond(self);
        self.sockets.retain(|old| more.sockets.iter().all(|new| new.origin != old.origin));
        self.directories.retain(|old| more.directories.iter().all(|new| new.at != old.at));
        self.programs.retain(|old| more.programs.iter().all(|new| new.name != old.name));
        self.programs.extend(more.programs);
        self.origins.extend(more.origins);
        self.requests.extend(more.requests);
        self.sockets.extend(more.sockets);
        self.variables.extend(more.variables);
        self.data |= more.data;
        self.directories.extend(more.directories);
    }
}

#[derive(Clone, PartialEq, Eq, Hash, derive_more::Display)]
pub enum VariableGrant {
    Exact(String),
    #[display("{_0}*")]
    Prefix(String),
}

impl VariableGrant {
    pub fn exact(name: &str) -> Result<Self> {
        Self::checked(name).map(Self::Exact)
    }

    pub fn prefix(prefix: &str) -> Result<Self> {
        Self::checked(prefix).map(Self::Prefix)
    }

    fn checked(text: &str) -> Result<String> {
        ensure!(!text.is_empty(), "a variable's name or prefix can't be empty, which would grant them all");
        ensure!(
            !text.contains(|c: char| matches!(c, '*' | '=') || c.is_control()),
            "write a variable as NAME or PREFIX*"
        );
        Ok(text.to_owned())
    }

    /// The name or the prefix.
    pub fn name(&self) -> &str {
        let (Self::Exact(name) | Self::Prefix(name)) = self;
        name
    }

    pub fn matches(&self, name: &str) -> bool {
        self.spelling_of(name).is_some()
    }

    /// The name under which the plugin gets a variable that matches. It starts as this grant spells it,
    /// because a plugin tells upper case from lower even where the system doesn't.
    pub fn spelling_of(&self, name: &str) -> Option<String> {
        let (start, rest) = name.split_at_checked(self.name().len())?;
        let matches =
            folded_name(start) == folded_name(self.name()) && (rest.is_empty() || matches!(self, Self::Prefix(_)));
        matches.then(|| [self.name(), rest].concat())
    }

    fn covers(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Exact(_), Self::Prefix(_)) => false,
            _ => self.matches(other.name()),
        }
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.covers(other) || other.covers(self)
    }
}

impl FromStr for VariableGrant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.strip_suffix('*').map_or_else(|| Self::exact(text), Self::prefix)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct DirectoryGrant {
    pub path: PathBuf,
    pub at: String,
    pub write: bool,
}

impl DirectoryGrant {
    pub fn new(path: PathBuf, at: &str, write: bool) -> Result<Self> {
        ensure!(at.starts_with('/'), "the plugin's name for a directory must start with `/`");
        ensure!(at != Grants::DATA_AT, "{at} is the name of the store's private directory");
        Ok(Self { path, at: at.to_owned(), write })
    }

    fn covers(&self, other: &Self) -> bool {
        self.path == other.path && self.at == other.at && (self.write || !other.write)
    }
}

/// Requests to `origin` go to the socket at `path`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SocketGrant {
    pub origin: Origin,
    pub path: PathBuf,
}

impl SocketGrant {
    pub fn new(name: &str, path: PathBuf) -> Result<Self> {
        let origin = Origin::of_url(&format!("http://{name}"))?;
        ensure!(
            origin.authority().eq_ignore_ascii_case(name),
            "a socket's name must be a host name, such as agent.local"
        );
        Ok(Self { origin, path })
    }
}

/// A command that the plugin may run under `name`, with no shell.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ProgramGrant {
    pub name: String,
    /// A path, or a bare name to look for on PATH.
    pub program: PathBuf,
    /// These may hold `{placeholders}`, which the plugin fills.
    pub arguments: Vec<String>,
    /// Where it runs.
    pub directory: PathBuf,
}

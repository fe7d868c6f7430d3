//! The `file` plugin: one file a key.

#![forbid(unsafe_code)]

mod folder;
mod format;
mod hashed;
mod plain;

use credbay_sdk::{Abilities, Access, Description, Entry, Error, Kind, Page, Parameter, Problem};
use credbay_sdk::{Result, Settings, Store, Target, session};

use folder::Folder;

/// Where the host puts the store's private directory, and the one from the `dir` setting.
const DATA: &str = "/data";
const DIR: &str = "/dir";

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Hashed,
    Plain,
}

struct Files {
    layout: Layout,
    /// Missing before the first write, and in a call without grants.
    folder: Option<Folder>,
}

impl Store for Files {
    fn describe() -> Description {
        let summary = "Keeps each secret in a file on this machine";
        let dir = Parameter::new("dir", Kind::Path)
            .label("Directory")
            .help("Where the files are. By default, a private directory of this store.");
        let layout = Parameter::new("layout", Kind::Text)
            .label("Layout")
            .help(
                "Use hashed for credbay's own files, or plain to read mounted secrets, whose file names are the keys.",
            )
            .default("hashed");
        Description::new("file", env!("CARGO_PKG_VERSION"), summary)
            .setting(dir)
            .setting(layout)
            .access(Access::data())
            .access(Access::writable_directory(Target::setting("dir"), DIR))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let has_dir = settings.is_set("dir");
        let layout = match settings.text("layout") {
            None | Some("hashed") => Layout::Hashed,
            Some("plain") if has_dir => Layout::Plain,
            Some("plain") => Err(Problem::new("dir", "the plain layout needs it"))?,
            Some(_) => Err(Problem::new("layout", "it must be `hashed` or `plain`"))?,
        };
        let folder = Folder::preopened(if has_dir { DIR } else { DATA });
        Ok(Self { layout, folder })
    }

    fn abilities(&self) -> Abilities {
        let writable = self.layout == Layout::Hashed;
        Abilities { set: writable, delete: writable, list: true }
    }

    fn check(&self) -> Result<Vec<String>> {
        match (self.readable()?, self.layout) {
            (None, _) => Ok(Vec::new()),
            (Some(folder), Layout::Hashed) => hashed::warnings(folder),
            (Some(folder), Layout::Plain) => folder.names().map(|_| Vec::new()),
        }
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        let value = match (self.readable()?, self.layout) {
            (None, _) => None,
            (Some(folder), Layout::Hashed) => hashed::read(folder, key)?,
            (Some(folder), Layout::Plain) => plain::read(folder, key)?,
        };
        Ok(value.map(|value| Entry::new(key, value)))
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        let missing = || Error::unavailable("the directory is missing and can't be made");
        hashed::write(self.writable()?.ok_or_else(missing)?, key, value)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.writable()?.map_or(Ok(()), |folder| hashed::remove(folder, key))
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        match (self.readable()?, self.layout) {
            (None, _) => Ok(Page::default()),
            (Some(folder), Layout::Hashed) => hashed::page(folder, cursor),
            (Some(folder), Layout::Plain) => plain::page(folder, cursor),
        }
    }
}

impl Files {
    fn readable(&self) -> Result<Option<&Folder>> {
        // Nothing here makes a plain folder, so a missing one is a mount that failed.
        if self.layout == Layout::Plain && self.folder.is_none() {
            return Err(Error::unavailable("the directory in `dir` does not exist"));
        }
        Ok(self.folder.as_ref())
    }

    fn writable(&self) -> Result<Option<&Folder>> {
        if self.layout == Layout::Plain {
            return Err(Error::unsupported("the plain layout is read-only"));
        }
        Ok(self.folder.as_ref().inspect(|_| session::lock()))
    }
}

credbay_sdk::export!(Files);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

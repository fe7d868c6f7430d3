//! `plugin inspect`.

use std::path::Path;

use anyhow::Result;

use super::{Component, summary};
use crate::bundled;
use crate::config::{Config, Paths, Selection};
use crate::stores::{Caller, Stores};
use crate::terminal::console;

pub fn run(selection: &Selection, file: &Path) -> Result<()> {
    // The config isn't read, because a mistake in it may be why the user is looking.
    let stores = Stores::open(Config::parse(Paths::find(selection)?, String::new())?, Caller::COMMAND)?;
    let component = match file.to_str().and_then(bundled::plugin).filter(|_| !file.is_file()) {
        Some(plugin) => Component::of_bundled(&stores, plugin)?,
        None => Component::load_without_grants(&stores, file)?,
    };
    console::write(summary::in_full(&component))?;
    component.parse_manifest().map(drop)
}

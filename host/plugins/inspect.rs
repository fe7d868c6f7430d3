//! `plugin inspect`.

use std::path::Path;

use anyhow::Result;

use super::{Component, download, summary, visibility};
use crate::bundled;
use crate::config::{Config, Paths, Selection};
use crate::distribution::{self, Location};
use crate::stores::{Caller, Stores};
use crate::terminal::console;

pub fn run(selection: &Selection, file: &Path) -> Result<()> {
    // The config isn't read, because a mistake in it may be why the user is looking.
    let stores = Stores::open(Config::parse(Paths::find(selection)?, String::new())?, Caller::COMMAND)?;
    let component = match (file.to_str().and_then(bundled::plugin).filter(|_| !file.is_file()), file.to_str()) {
        (Some(plugin), _) => Component::of_bundled(&stores, plugin)?,
        (_, Some(from)) if Location::is_meant_by(from) => {
            let from: Location = from.parse()?;
            let download = distribution::fetch(&download::network(selection.env)?, &from, None)?;
            let check = |sha256: &str| stores.config.policy.check_not_revoked(sha256);
            Component::of_bytes(&stores, &from.to_string(), download.bytes, check)?
        }
        _ => Component::load_without_grants(&stores, file)?,
    };
    console::write(summary::in_full(&component))?;
    console::write(visibility::of_manifest(&component.parse_manifest()?, &component.description).unwrap_or_default())
}

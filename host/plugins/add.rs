//! `plugin add`: a new store for a plugin, or a newer build for an old one.

use std::path::Path;

use anyhow::{Result, ensure};

use super::{Candidate, Choices, Pinning, bundled_store, download, pinning};
use crate::config::{self, Selection};
use crate::distribution::Location;

/// `plugin` is a bundled plugin's name, a file or an address, and `key` the file of a public key that must have signed a download.
pub fn run(selection: &Selection, plugin: &Path, store: &str, key: Option<&Path>, choices: Choices) -> Result<()> {
    ensure!(config::is_name(store), "a store's name is 1 to 64 letters, digits, `-` and `_`");
    if let Some(bundled) = plugin.to_str().and_then(crate::bundled::plugin).filter(|_| !plugin.is_file()) {
        ensure!(key.is_none(), "--key verifies a plugin from oci:// or https://, and not a bundled one");
        return bundled_store::add(selection, bundled.name, store, choices);
    }
    let (draft, stores) = pinning::open(selection)?;
    let pinning = Pinning::new(&stores, draft, store, choices)?;
    let key = key.map(download::read_key).transpose()?;
    let candidate = match plugin.to_str().filter(|text| Location::is_meant_by(text)) {
        Some(from) => Candidate::fetch(&stores, from.parse()?, key, pinning.old)?,
        None => {
            ensure!(key.is_none(), "--key verifies a plugin from oci:// or https://, and not a local file");
            Candidate::of_file(&stores, plugin)?
        }
    };
    pinning.finish(&candidate)
}

//! `plugin remove`: takes a store out of the config, and deletes what credbay kept for its plugin.

use anyhow::{Context, Result, bail};

use super::copies::{discard_copy, key_copy};
use super::store_table::{self, ensure_users_own};
use crate::config::{ConfigEdit, Paths, PluginChoice, Selection};
use crate::stores::{Caller, Stores};
use crate::terminal::console;

pub fn run(selection: &Selection, name: &str) -> Result<()> {
    let paths = Paths::find(selection)?;
    let mut edit = ConfigEdit::open(&paths)?;
    let (old, file) = (edit.preview()?, paths.config_file.display());
    let PluginChoice::Pinned { path, .. } = &old.store(name)?.plugin else {
        bail!("the store `{name}` uses a bundled plugin, so there is none to remove; to drop the store, edit {file}");
    };
    ensure_users_own(old.store(name)?)?;
    store_table::remove(&mut edit.document, name);
    let stores = Stores::open(edit.preview()?, Caller::COMMAND)?;
    edit.save()?;
    discard_copy(&stores.config, name, path);
    stores.prune_compile_cache(&[path]);
    // A public key that can't be deleted only makes a later store of this name stricter.
    let _ = std::fs::remove_file(key_copy(&paths, name));
    paths
        .state
        .drop_store(name)
        .with_context(|| format!("the store `{name}` is removed, but not its plugin's state"))?;

    console::say(format_args!(
        "Removed the store `{name}` from {file}, with its plugin's logins. No stored secret was deleted."
    ))?;
    let data = paths.store_data(name);
    // The directory is removed only if it is empty.
    if std::fs::remove_dir(&data).is_err() && data.exists() {
        console::say(format_args!("Its files are still in {}.", data.display()))?;
    }
    Ok(())
}

//! The plugins that the config names: `plugin list`, `plugin remove`, and credbay's copies of them.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use super::{store_table, summary};
use crate::config::{Config, ConfigEdit, Paths, PluginChoice, Selection, StoreConfig};
use crate::console;
use crate::platform::text::printable;
use crate::stores::{Caller, Store, Stores};

const PIN_IN_NAME: usize = 12;

/// The path of a plugin's copy, relative to the config. Each build has a name of its own, so that saving the
/// config switches from one build to the next at once.
pub fn copy_name(store: &str, sha256: &str) -> String {
    format!("plugins/{store}-{sha256:.PIN_IN_NAME$}.wasm")
}

/// Where the key from `--key` is kept, so that a store's later builds are verified too.
pub fn key_copy(paths: &Paths, store: &str) -> PathBuf {
    paths.plugins().join(format!("{store}.signer.pub"))
}

/// Deletes a plugin file if it is a copy that `plugin add` made, and `config` has no use for it.
pub fn discard_copy(config: &Config, store: &str, file: &Path) {
    let pin =
        file.file_name().and_then(|name| name.to_str()?.strip_prefix(store)?.strip_prefix('-')?.strip_suffix(".wasm"));
    let is_copy = file.parent() == Some(&config.paths.plugins())
        && pin.is_some_and(|pin| pin.len() == PIN_IN_NAME && pin.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let is_used =
        config.stores.iter().any(|store| matches!(&store.plugin, PluginChoice::Pinned { path, .. } if path == file));
    if is_copy && !is_used {
        // A copy that can't be deleted only takes up room.
        let _ = std::fs::remove_file(file);
    }
}

pub fn ensure_users_own(store: &StoreConfig) -> Result<()> {
    ensure!(
        store.is_in_users_file(),
        "the plugin of `{}` is set in another file than your own config, which `credbay config show` names; \
         to change that file, run this with `--config FILE`",
        store.name
    );
    Ok(())
}

/// Goes on past a plugin that doesn't load, and then fails.
pub fn list(selection: &Selection) -> Result<ExitCode> {
    let stores = Stores::for_command(selection)?;
    let mut status = ExitCode::SUCCESS;
    for store in stores.all() {
        let name = &store.config.name;
        let origin = if store.config.is_bundled() { ", bundled" } else { "" };
        match store.description() {
            Ok(plugin) => console::say(format_args!("{name}: {} {}{origin}", plugin.name, plugin.version))?,
            Err(error) => {
                console::say(format_args!("{name}: unusable"))?;
                status = console::report(&error);
            }
        }
        console::write(details(&store).iter().map(|line| format!("  {line}\n")).collect::<String>())?;
    }
    Ok(status)
}

fn details(store: &Store) -> Vec<String> {
    let mut lines = Vec::new();
    if let PluginChoice::Pinned { path, sha256 } = &store.config.plugin {
        lines.extend([format!("file {}", printable(&path.to_string_lossy())), format!("SHA-256 {sha256}")]);
    }
    lines.extend(store.config.from.iter().map(|from| format!("from {from}")));
    lines.extend(store.config.hosts.iter().map(|host| format!("serves {host}")));
    lines.extend(summary::grants(&store.config.allow).iter().map(|grant| format!("may {grant}")));
    lines
}

#[derive(Args)]
#[group(required = true, multiple = false)]
#[command(after_help = "Example:\n  credbay plugin remove acme")]
pub struct Remove {
    /// The store's name in the config
    name: Option<String>,
    /// The same, as the other commands take it
    #[arg(long, value_name = "NAME")]
    store: Option<String>,
}

impl Remove {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let name = self.name.or(self.store).unwrap_or_default();
        let paths = Paths::find(selection)?;
        let mut edit = ConfigEdit::open(&paths)?;
        let (old, file) = (edit.preview()?, paths.config_file.display());
        let PluginChoice::Pinned { path, .. } = &old.store(&name)?.plugin else {
            bail!(
                "the store `{name}` uses a bundled plugin, so there is none to remove; to drop the store, edit {file}"
            );
        };
        ensure_users_own(old.store(&name)?)?;
        store_table::remove(&mut edit.document, &name);
        let stores = Stores::open(edit.preview()?, Caller::COMMAND)?;
        edit.save()?;
        discard_copy(&stores.config, &name, path);
        stores.prune_compile_cache(&[path]);
        // A key that can't be deleted only makes a later store of this name stricter.
        let _ = std::fs::remove_file(key_copy(&paths, &name));
        stores
            .remove_state(&name)
            .with_context(|| format!("the store `{name}` is removed, but not its plugin's state"))?;

        console::say(format_args!(
            "Removed the store `{name}` from {file}, with its plugin's logins. No stored secret was deleted."
        ))?;
        let data = paths.store_data(&name);
        // The directory is removed only if it is empty.
        if std::fs::remove_dir(&data).is_err() && data.exists() {
            console::say(format_args!("Its files are still in {}.", data.display()))?;
        }
        Ok(())
    }
}

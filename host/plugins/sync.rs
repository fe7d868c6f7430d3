//! `plugin sync`: fetches and compiles what the config pins, so that no lookup has to.

use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};

use super::{Release, Staged, fetched};
use crate::config::{Config, PluginChoice, Selection, StoreConfig};
use crate::distribution::{Pin, Signatures};
use crate::secrets::cipher;
use crate::stores::{Store, Stores, read_plugin};
use crate::terminal::console;

/// Goes on past a store whose plugin can't be had, and then fails.
pub fn run(selection: &Selection, name: Option<&str>) -> Result<ExitCode> {
    let stores = Stores::for_command(selection)?;
    let chosen = match name {
        Some(name) => vec![stores.store(name)?],
        None => stores.all().collect(),
    };
    if chosen.iter().all(|store| store.config.is_bundled()) {
        console::say("Only bundled plugins are in use, so there is nothing to fetch.")?;
    }
    let status = console::report_all(chosen.iter().filter_map(|store| sync(&stores.config, store).err()));
    // The old build stays for as long as the new one can't be had, so that the pin can be moved back.
    if status == ExitCode::SUCCESS {
        fetched::prune(&stores.config);
    }
    stores.prune_compile_cache(&[]);
    Ok(status)
}

/// Makes a store's plugin ready to run, and prints a line if it is a third party's.
pub fn sync(config: &Config, store: &Store) -> Result<()> {
    let (name, was_fetched, plugin) = (&store.config.name, prepare(config, store)?, store.description()?);
    let (plugin, version) = (&plugin.name, &plugin.version);
    match &store.config.from {
        _ if store.config.is_bundled() => Ok(()),
        Some(from) if was_fetched => {
            console::say(format_args!("{name}: {plugin} {version} is ready, fetched from {from}"))
        }
        _ => console::say(format_args!("{name}: {plugin} {version} is ready")),
    }
}

/// As `sync`, with nothing on stdout. Gives whether the plugin was fetched.
pub fn prepare(config: &Config, store: &Store) -> Result<bool> {
    let was_fetched =
        fetch_if_needed(config, store.config).with_context(|| format!("store `{}`", store.config.name))?;
    let plugin = store.prepare()?;
    if let (PluginChoice::Pinned { path, sha256 }, Some(_)) = (&store.config.plugin, &store.config.from) {
        Release::of(plugin).record_beside(path);
        fetched::claim(&config.paths, sha256);
    }
    Ok(was_fetched)
}

/// Uses the network only if the file is missing or has changed, or the policy refuses it with the signatures that were
/// kept. Gives whether it did.
pub fn fetch_if_needed(config: &Config, store: &StoreConfig) -> Result<bool> {
    let (PluginChoice::Pinned { path, sha256 }, Some(from)) = (&store.plugin, &store.from) else { return Ok(false) };
    let is_whole =
        read_plugin(path).is_ok_and(|bytes| cipher::sha256(&bytes) == *sha256) && Signatures::beside(path).is_ok();
    let refusal = match is_whole.then(|| config.policy.check_plugin(path, sha256, Some(from))) {
        Some(Ok(())) => return Ok(false),
        refusal => refusal.and_then(Result::err),
    };
    let staged = Staged::fetch(config, from, Some(Pin { sha256, artifact: store.artifact.as_deref() }), None).map_err(
        |error| match refusal {
            Some(refusal) if refusal.root_cause().to_string() != error.root_cause().to_string() => {
                anyhow!("{refusal:#}; and {error:#}")
            }
            _ => error,
        },
    )?;
    staged.keep(path).map(|()| true)
}

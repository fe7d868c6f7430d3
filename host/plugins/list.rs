//! `plugin list`: each store, with its plugin and its grants.

use std::process::ExitCode;

use anyhow::Result;

use super::summary;
use crate::config::{PluginChoice, Selection, allow};
use crate::stores::{Store, Stores};
use crate::terminal::console;
use crate::text::printable;

/// Goes on past a plugin that doesn't load, and then fails.
pub fn run(selection: &Selection) -> Result<ExitCode> {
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
    lines.extend(
        summary::grants(&allow::without_arguments(&store.config.allow)).iter().map(|grant| format!("may {grant}")),
    );
    lines
}

//! What no grant may cover, and what keeps GoCD's stores apart from all others.

mod usage;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use super::Stores;
use crate::config::{KeyLocation, PluginChoice, StoreConfig, allow};
use crate::platform::files::resolved;
use crate::platform::system;
use crate::sandbox::{DirectoryGrant, Grants};
pub(super) use usage::UsageIndex;
use usage::{Purpose, Reads, Use, passes_through};

/// The whole config is refused if a GoCD store can see another store's variables or directories.
pub(super) fn check_config(stores: &Stores) -> Result<()> {
    let gocd = stores.config.stores.iter().enumerate().filter(|(_, store)| store.gocd.is_some());
    for (position, store) in gocd {
        check_apart(stores, store, &UsageIndex::of(stores).grants[position]).map_err(|error| store.error(error))?;
    }
    Ok(())
}

/// Checks the grants that a store is about to run with.
pub(super) fn check_store(stores: &Stores, store: &StoreConfig, grants: &Grants) -> Result<()> {
    let (config, paths) = (&stores.config, &stores.config.paths);
    config.policy.check_grants(store, grants)?;
    let mut key = Reads::default();
    if let KeyLocation::Source(source) = &config.key {
        key.add_source(source, paths);
    }
    if let Some(grant) = grants.variables.iter().find(|grant| key.variables.iter().any(|other| grant.overlaps(other))) {
        bail!("the grant of the variable {grant} is refused: it covers the key ring");
    }
    for grant in &grants.directories {
        check_directory(stores, store, grant, &key)?;
    }
    if grants.data {
        let (data, reads) = (paths.store_data(&store.name), Reads::of_store(store, paths));
        let plugin = match &store.plugin {
            PluginChoice::Pinned { path, .. } => Some(path),
            PluginChoice::Bundled(_) => None,
        };
        let searched = paths.env.path_dirs();
        let followed = reads.paths.iter().chain(&key.paths).chain(plugin).chain([&paths.config_file]).chain(&searched);
        let programs = grants.programs.iter().map(|grant| grant.program.as_path());
        let mut followed = followed.map(PathBuf::as_path).chain(programs).chain(config.named_files());
        if let Some(path) = followed.find(|path| path.starts_with(&data)) {
            bail!("{} is refused: it is in the directory that the plugin writes to", path.display());
        }
    }
    if config.stores.iter().any(|store| store.gocd.is_some()) {
        check_apart(stores, store, grants)?;
    }
    Ok(())
}

fn check_directory(stores: &Stores, store: &StoreConfig, grant: &DirectoryGrant, key: &Reads) -> Result<()> {
    let paths = &stores.config.paths;
    let roots = &paths.roots;
    let mut guarded: Vec<_> = stores.config.protected_files().iter().map(|file| ("the config", file.clone())).collect();
    guarded.extend(roots.profiles().map(|profiles| ("the profiles' configs", profiles)));
    guarded.push(("the key ring and the sessions", roots.state.clone()));
    // A store may be granted exactly its own data directory. A folder inside that is refused, because the
    // plugin could have replaced it with a link to somewhere else.
    if resolved(&grant.path) != resolved(&paths.data).join(&store.name) {
        guarded.push(("the stores' private data", roots.data.clone()));
    }
    guarded.extend(key.paths.iter().map(|path| ("the key ring", path.clone())));
    if grant.write {
        guarded.push(("the compile cache", roots.cache.clone()));
        guarded.push(("the plugins", paths.plugins()));
        guarded.extend(std::env::current_exe().map(|path| ("credbay's executable", path)));
        guarded.extend(paths.installed_helpers().into_iter().map(|path| ("the installed helper", path)));
    }
    let directory = resolved(&grant.path);
    let refused = format!("the grant of the directory {} is refused", grant.path.display());
    let overlap = |what: &str, path: &Path| {
        format!("{refused}: it overlaps {what} ({}); choose a directory of its own", path.display())
    };
    for (what, path) in guarded {
        let overlaps = passes_through(&path, &directory) || passes_through(&grant.path, &resolved(&path));
        ensure!(!overlaps, overlap(what, &path));
    }
    // /proc/self/cwd leads out of /proc again, so each step of the path is checked, and not only where it ends.
    let is_inside = |folder: &PathBuf| {
        passes_through(&grant.path, folder) && !directory.starts_with(resolved(Path::new(system::SHARED_MEMORY)))
    };
    if let Some(folder) =
        system::kernel_folders().iter().find(|folder| is_inside(folder) || folder.starts_with(&directory))
    {
        bail!(overlap("processes and devices", folder));
    }
    // A plugin could replace a program there, or add a program that hides another further along PATH.
    let on_path = || paths.env.path_dirs().into_iter().find(|folder| passes_through(folder, &directory));
    if let Some(folder) = grant.write.then(on_path).flatten() {
        bail!(overlap("a folder on PATH", &folder));
    }
    if grant.write
        && let Some((used, path)) =
            UsageIndex::of(stores).through(&directory).find(|(used, _)| used.purpose != Purpose::Granted)
    {
        ensure!(used.purpose != Purpose::Plugin, overlap("a plugin", path));
        let (path, other) = (path.display(), &stores.config.stores[used.store].name);
        bail!("{refused}: the plugin could put a link in {path}, which credbay follows for the store `{other}`");
    }
    Ok(())
}

/// A GoCD store must not see any other store's variables or directories.
fn check_apart(stores: &Stores, store: &StoreConfig, grants: &Grants) -> Result<()> {
    let (usage, is_gocd) = (UsageIndex::of(stores), store.gocd.is_some());
    let other_store = |used: Use| {
        let other = &stores.config.stores[used.store];
        let is_seen = match used.purpose {
            Purpose::Granted => is_gocd || other.gocd.is_some(),
            Purpose::Read => is_gocd,
            Purpose::Followed | Purpose::Plugin => false,
        };
        (is_seen && other.name != store.name).then_some(other)
    };
    let shown = allow::redacted(grants);
    let variables = grants.variables.iter().zip(&shown.variables).find_map(|(grant, shown)| {
        Some((usage.overlapping_variables(grant).find_map(other_store)?, format!("variables ({shown})")))
    });
    let directory = || {
        grants.directories.iter().zip(&shown.directories).find_map(|(grant, shown)| {
            let directory = resolved(&grant.path);
            let other = usage.overlapping_directory(&directory).find_map(other_store)?;
            Some((other, format!("directory ({})", shown.path.display())))
        })
    };
    let Some((other, shared)) = variables.or_else(directory) else { return Ok(()) };
    let (gocd, other) = if is_gocd { (&store.name, &other.name) } else { (&other.name, &store.name) };
    bail!("the GoCD store `{gocd}` can see the {shared} of the store `{other}`: give each its own")
}

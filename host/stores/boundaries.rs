//! What no grant may cover, and what keeps GoCD's stores apart from all others.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, bail, ensure};

use super::settings::resolver::{Mode, Resolver};
use super::settings::{self, tls};
use super::{Stores, access};
use crate::config::{KeyLocation, Paths, PluginChoice, Source, StoreConfig};
use crate::platform::files::resolved;
use crate::sandbox::{DirectoryGrant, Grants, VariableGrant};

/// More than any system follows in one path.
const MAX_LINKS: usize = 256;

/// What a store touches, as far as that is known without using it.
pub(super) struct Footprint {
    store: String,
    is_gocd: bool,
    grants: Grants,
    reads: Reads,
}

/// What the host itself reads or runs on behalf of a store or the key.
#[derive(Default)]
struct Reads {
    variables: Vec<VariableGrant>,
    paths: Vec<PathBuf>,
}

impl Reads {
    fn add_source(&mut self, source: &Source, paths: &Paths) {
        for leaf in source.leaves() {
            match leaf {
                Source::Variable(name) => self.variables.push(VariableGrant::Exact(name.clone())),
                leaf => self.paths.extend(leaf.known_paths(paths.env)),
            }
        }
    }

    fn of_store(store: &StoreConfig, paths: &Paths) -> Self {
        let mut reads = Self::default();
        let sources = store.settings().chain(store.tls()).flat_map(|node| Source::all_in(node, paths));
        sources.for_each(|source| reads.add_source(&source, paths));
        let files = store.tls().filter(|node| ["ca", "cert", "key"].contains(&node.name.as_str()));
        let files = files.filter(|node| node.text().is_ok_and(|text| !tls::is_pem(text)));
        reads.paths.extend(files.filter_map(|node| node.path(paths).ok()));
        reads
    }
}

fn footprints(stores: &Stores) -> &[Footprint] {
    let paths = &stores.config.paths;
    let footprint = |store: &StoreConfig| {
        let mut grants = store.allow.clone();
        // Settings that can't be resolved here are checked when their store is used.
        if store.is_bundled()
            && let Ok(plugin) = stores.plugin(store)
            && let deadline = Instant::now() + store.timeout
            && let Ok(resolver) = Resolver::new(store, &plugin.description, paths, Mode::Passive, deadline)
            && let known = settings::resolve_for_access(&resolver)
            && let Ok(wanted) = access::wanted(store, &plugin.description, &known, paths)
        {
            grants.extend(&wanted);
            grants.extend(&store.manifest().and_then(|manifest| resolver.grants_of(manifest)).unwrap_or_default());
        }
        Footprint {
            store: store.name.clone(),
            is_gocd: store.gocd.is_some(),
            grants,
            reads: Reads::of_store(store, paths),
        }
    };
    stores.footprints.get_or_init(|| stores.config.stores.iter().map(footprint).collect())
}

/// A GoCD store that isn't apart from the others makes the whole config wrong.
pub(super) fn check_config(stores: &Stores) -> Result<()> {
    if stores.config.stores.iter().all(|store| store.gocd.is_none()) {
        return Ok(());
    }
    let mut gocd = footprints(stores).iter().filter(|footprint| footprint.is_gocd);
    gocd.try_for_each(|footprint| check_apart(stores, &footprint.store, true, &footprint.grants))
}

/// Checks the grants that a store is about to run with.
pub(super) fn check_store(stores: &Stores, store: &StoreConfig, grants: &Grants) -> Result<()> {
    let mut key = Reads::default();
    if let KeyLocation::Source(source) = &stores.config.key {
        key.add_source(source, &stores.config.paths);
    }
    if let Some(grant) = overlapping(&grants.variables, &key.variables) {
        bail!("the grant of the variable {grant} is refused: it covers the key ring");
    }
    for grant in &grants.directories {
        check_directory(stores, store, grant, &key)?;
    }
    let paths = &stores.config.paths;
    if grants.data {
        let (data, reads) = (paths.store_data(&store.name), Reads::of_store(store, paths));
        let plugin = plugin_file(store).into_iter();
        let mut followed = reads.paths.iter().chain(&key.paths).chain(plugin).chain([&paths.config_file]);
        if let Some(path) = followed.find(|path| path.starts_with(&data)) {
            bail!("{} is refused: it is in the directory that the plugin writes to", path.display());
        }
    }
    if stores.config.stores.iter().any(|store| store.gocd.is_some()) {
        check_apart(stores, &store.name, store.gocd.is_some(), grants)?;
    }
    Ok(())
}

fn check_directory(stores: &Stores, store: &StoreConfig, grant: &DirectoryGrant, key: &Reads) -> Result<()> {
    let paths = &stores.config.paths;
    let roots = &paths.roots;
    let mut guarded = vec![
        ("the config", paths.config_file.clone()),
        ("the config", roots.config.join("config.toml")),
        ("the profiles' configs", roots.config.join("profiles")),
        ("the key ring and the sessions", roots.state.clone()),
    ];
    // A store may be granted exactly its own data directory. A folder inside that is refused, because the
    // plugin could have replaced it with a link to somewhere else.
    if resolved(&grant.path) != resolved(&paths.data).join(&store.name) {
        guarded.push(("the stores' private data", roots.data.clone()));
    }
    guarded.extend(key.paths.iter().map(|path| ("the key ring", path.clone())));
    if grant.write {
        guarded.push(("the compile cache", roots.cache.clone()));
        guarded.push(("the plugins", paths.plugins()));
        guarded.extend(stores.config.stores.iter().filter_map(plugin_file).map(|path| ("a plugin", path.clone())));
        guarded.extend(std::env::current_exe().map(|path| ("credbay's executable", path)));
        guarded.extend(paths.installed_helpers().into_iter().map(|path| ("the installed helper", path)));
    }
    let directory = resolved(&grant.path);
    let refused = format!("the grant of the directory {} is refused", grant.path.display());
    for (what, path) in guarded {
        let overlaps = passes_through(&path, &directory) || passes_through(&grant.path, &resolved(&path));
        ensure!(!overlaps, "{refused}: it overlaps {what} ({}); choose a directory of its own", path.display());
    }
    if grant.write {
        for footprint in footprints(stores) {
            let directories = footprint.grants.directories.iter().filter_map(|other| other.path.parent());
            let sockets = footprint.grants.sockets.iter().map(|socket| socket.path.as_path());
            let mut followed = footprint.reads.paths.iter().map(PathBuf::as_path).chain(directories).chain(sockets);
            if let Some(path) = followed.find(|path| passes_through(path, &directory)) {
                let (path, other) = (path.display(), &footprint.store);
                bail!(
                    "{refused}: the plugin could put a link in {path}, which credbay follows for the store `{other}`"
                );
            }
        }
    }
    Ok(())
}

/// Where one of two stores is GoCD's, it must see nothing of the other's.
fn check_apart(stores: &Stores, name: &str, is_gocd: bool, grants: &Grants) -> Result<()> {
    for other in footprints(stores).iter().filter(|other| other.store != name && (is_gocd || other.is_gocd)) {
        let nothing = Reads::default();
        let reads = if is_gocd { &other.reads } else { &nothing };
        let variable = overlapping(&grants.variables, &other.grants.variables)
            .or(overlapping(&grants.variables, &reads.variables));
        let data = other.grants.data.then(|| stores.config.paths.store_data(&other.store));
        let theirs = || other.grants.directories.iter().map(|grant| &grant.path).chain(&reads.paths).chain(&data);
        let directory = grants.directories.iter().find(|grant| {
            let own = resolved(&grant.path);
            theirs().any(|path| passes_through(path, &own) || own.starts_with(resolved(path)))
        });
        let shared = match (variable, directory) {
            (Some(variable), _) => format!("variables ({variable})"),
            (None, Some(grant)) => format!("directory ({})", grant.path.display()),
            (None, None) => continue,
        };
        let (gocd, other) = if is_gocd { (name, other.store.as_str()) } else { (other.store.as_str(), name) };
        bail!("the GoCD store `{gocd}` can see the {shared} of the store `{other}`: give each its own");
    }
    Ok(())
}

fn overlapping<'a>(grants: &'a [VariableGrant], others: &[VariableGrant]) -> Option<&'a VariableGrant> {
    grants.iter().find(|grant| others.iter().any(|other| grant.overlaps(other)))
}

/// Whether following `path` enters `directory` at any step, even if a link then leads out again.
fn passes_through(path: &Path, directory: &Path) -> bool {
    let mut pending = vec![path.to_owned()];
    for _ in 0..=MAX_LINKS {
        let Some(path) = pending.pop() else { break };
        for step in path.ancestors().take_while(|step| step.file_name().is_some() || *step == path) {
            if resolved(step).starts_with(directory) {
                return true;
            }
            // `resolved` stops at a link to nothing, and skips the middle of a chain.
            pending.extend(step.read_link().ok().zip(step.parent()).map(|(target, base)| resolved(base).join(target)));
        }
    }
    false
}

fn plugin_file(store: &StoreConfig) -> Option<&PathBuf> {
    match &store.plugin {
        PluginChoice::Pinned { path, .. } => Some(path),
        PluginChoice::Bundled(_) => None,
    }
}

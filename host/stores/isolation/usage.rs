//! The paths and variables that each store uses, as far as the config tells, indexed for overlap checks.

use std::collections::{BTreeMap, HashMap};
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::config::{Paths, PluginChoice, Source, StoreConfig};
use crate::platform::files::resolved;
use crate::platform::folded_name;
use crate::sandbox::{Grants, VariableGrant};
use crate::stores::settings::{Mode, Resolver, tls};
use crate::stores::{Stores, access, settings};

/// More links than any system follows in one path.
const MAX_LINKS: usize = 256;

/// What the host itself reads or runs on behalf of a store or the key ring.
#[derive(Default)]
pub(super) struct Reads {
    pub variables: Vec<VariableGrant>,
    pub paths: Vec<PathBuf>,
}

impl Reads {
    pub fn add_source(&mut self, source: &Source, paths: &Paths) {
        for part in source.parts() {
            match part {
                Source::Variable(name) => self.variables.push(VariableGrant::Exact(name.clone())),
                part => self.paths.extend(part.known_paths(paths.env)),
            }
        }
    }

    pub fn of_store(store: &StoreConfig, paths: &Paths) -> Self {
        let mut reads = Self::default();
        let sources = store.settings().chain(store.tls()).flat_map(|node| Source::all_in(node, paths));
        sources.for_each(|source| reads.add_source(&source, paths));
        let files = store.tls().filter(|node| ["ca", "cert", "key"].contains(&node.name.as_str()));
        let files = files.filter(|node| node.text().is_ok_and(|text| !tls::is_pem(text)));
        reads.paths.extend(files.filter_map(|node| node.path(paths).ok()));
        reads
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// The store's plugin is given it.
    Granted,
    /// The host reads or runs it for the store.
    Read,
    /// The host follows it to reach something that is granted.
    Followed,
    Plugin,
}

/// One store's use of a path or a variable.
#[derive(Clone, Copy)]
pub(super) struct Use {
    /// The store's position in the config.
    pub store: usize,
    pub purpose: Purpose,
}

#[derive(Default)]
pub struct UsageIndex {
    /// Each store's grants, in the config's order.
    pub grants: Vec<Grants>,
    /// For each place that a path passes through: the path's use, and the path as it is written.
    steps: BTreeMap<PathBuf, Vec<(Use, PathBuf)>>,
    /// The uses of each path, by where it leads once its links are followed.
    ends: HashMap<PathBuf, Vec<Use>>,
    /// The uses of each variable, by its name or prefix after `folded_name`.
    variables: BTreeMap<String, Vec<(Use, VariableGrant)>>,
}

impl UsageIndex {
    pub fn of(stores: &Stores) -> &Self {
        stores.usage.get_or_init(|| {
            let mut usage = Self::default();
            stores.all().for_each(|store| usage.add(store.config, known_grants(stores, store.config), store.paths()));
            usage
        })
    }

    fn add(&mut self, store: &StoreConfig, grants: Grants, paths: &Paths) {
        let (reads, position) = (Reads::of_store(store, paths), self.grants.len());
        let by = |purpose| Use { store: position, purpose };
        for (variables, purpose) in [(&grants.variables, Purpose::Granted), (&reads.variables, Purpose::Read)] {
            for grant in variables {
                self.variables
                    .entry(folded_name(grant.name()).into_owned())
                    .or_default()
                    .push((by(purpose), grant.clone()));
            }
        }
        let mut used: Vec<(&Path, Purpose)> = reads.paths.iter().map(|path| (&**path, Purpose::Read)).collect();
        for grant in &grants.directories {
            used.push((&grant.path, Purpose::Granted));
            used.extend(grant.path.parent().map(|parent| (parent, Purpose::Followed)));
        }
        used.extend(grants.sockets.iter().map(|socket| (&*socket.path, Purpose::Followed)));
        let programs: Vec<_> =
            grants.programs.iter().filter_map(|grant| paths.env.program_file(&grant.program)).collect();
        used.extend(programs.iter().map(|program| (&**program, Purpose::Read)));
        let data = paths.store_data(&store.name);
        used.extend(grants.data.then_some((&*data, Purpose::Granted)));
        if let PluginChoice::Pinned { path, .. } = &store.plugin {
            used.push((path, Purpose::Plugin));
        }
        for (path, purpose) in used {
            self.ends.entry(resolved(path)).or_default().push(by(purpose));
            steps(path)
                .into_iter()
                .for_each(|step| self.steps.entry(step).or_default().push((by(purpose), path.to_owned())));
        }
        self.grants.push(grants);
    }

    /// The paths that enter this directory at any step. The directory's links must be resolved.
    pub(super) fn through<'a>(&'a self, directory: &'a Path) -> impl Iterator<Item = &'a (Use, PathBuf)> {
        let from_here = self.steps.range::<Path, _>((Included(directory), Unbounded));
        from_here.take_while(move |(step, _)| step.starts_with(directory)).flat_map(|(_, uses)| uses)
    }

    /// The uses of this directory, of what is in it, and of the directories that contain it.
    pub(super) fn overlapping_directory<'a>(&'a self, directory: &'a Path) -> impl Iterator<Item = Use> {
        let around = directory.ancestors().filter_map(|ancestor| self.ends.get(ancestor)).flatten().copied();
        self.through(directory).map(|(used, _)| *used).chain(around)
    }

    pub(super) fn overlapping_variables<'a>(&'a self, grant: &'a VariableGrant) -> impl Iterator<Item = Use> {
        let name = folded_name(grant.name());
        let longer = self
            .variables
            .range::<str, _>((Included(&*name), Unbounded))
            .take_while(move |(other, _)| grant.matches(other));
        let shorter: Vec<_> = name.char_indices().filter_map(|(end, _)| self.variables.get(&name[..end])).collect();
        let candidates = longer.map(|(_, uses)| uses).chain(shorter).flatten();
        candidates.filter(|(_, other)| grant.overlaps(other)).map(|(used, _)| *used)
    }
}

/// The grants that can be worked out without running a command or asking a store. Any other grant is checked when its
/// store is used.
fn known_grants(stores: &Stores, store: &StoreConfig) -> Grants {
    let (mut grants, paths) = (store.allow.clone(), &stores.config.paths);
    if store.is_bundled()
        && let Ok(plugin) = stores.plugin(store)
        && let Ok(resolver) =
            Resolver::new(store, &plugin.description, paths, Mode::LocalSources, Instant::now() + store.timeout)
    {
        let known = settings::resolve_for_access(&resolver);
        grants.extend(&access::wanted(store, &plugin.description, &known, paths).unwrap_or_default());
        grants.extend(&store.manifest().and_then(|manifest| resolver.grants_of(manifest)).unwrap_or_default());
    }
    grants
}

/// Whether following `path` enters `directory` at any step, even if a link then leads out again.
pub(super) fn passes_through(path: &Path, directory: &Path) -> bool {
    steps(path).iter().any(|step| step.starts_with(directory))
}

/// Every place that `path` passes through, including the targets of its links.
fn steps(path: &Path) -> Vec<PathBuf> {
    let (mut pending, mut steps) = (vec![path.to_owned()], Vec::new());
    for _ in 0..=MAX_LINKS {
        let Some(path) = pending.pop() else { break };
        for step in path.ancestors().take_while(|step| step.file_name().is_some() || *step == path) {
            steps.push(resolved(step));
            // `resolved` stops at a link to nothing, and skips the middle of a chain.
            pending.extend(step.read_link().ok().zip(step.parent()).map(|(target, base)| resolved(base).join(target)));
        }
    }
    steps
}

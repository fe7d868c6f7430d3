//! Which files make up the config: those in force, and those of other profiles and working directories.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::{Config, DEFAULT_STORES, Layer, Node, Paths, layers};
use crate::errors::limits;
use crate::platform::files;

/// Several configs are searched at once, and each may have as many files as the one in force.
const MAX_SEARCHED: usize = 4 * layers::MAX_FILES;

impl Config {
    /// The config's files that are in force, in the order in which they apply.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.layers.iter().map(|layer| layer.path.as_path())
    }

    /// Every file of the config and the policy that was looked for.
    pub fn named_files(&self) -> impl Iterator<Item = &Path> {
        self.policy.snapshot.paths().chain(self.snapshot.paths())
    }

    /// As `named_files`, with those that are in force only for another profile or working directory.
    pub fn protected_files(&self) -> &[PathBuf] {
        self.protected_files.get_or_init(|| {
            let paths = &self.paths;
            let mut configs = vec![paths.config_file.clone(), paths.default_system_config()];
            configs.extend(paths.roots.config_files());
            configs.extend(self.files().map(Path::to_owned));
            let mut found = with_includes(configs, paths);
            found.extend(self.named_files().map(Path::to_owned));
            let mut seen = HashSet::new();
            found.retain(|file| seen.insert(file.clone()));
            found
        })
    }

    /// The file that defines this store, if it is in force because of `under`.
    pub fn under_file_of(&self, store: &str) -> Option<&Path> {
        self.under_layer_of(store).map(|layer| layer.path.as_path())
    }

    fn under_layer_of(&self, store: &str) -> Option<&Layer> {
        self.layers.iter().rfind(|layer| layer.under.is_some() && defines_store(&layer.root, store))
    }

    /// Fails if an `under` file defines this store, and another folder has a store of the same name.
    /// They would share one data directory, so each would be served the other's tokens.
    pub fn ensure_own_data(&self, store: &str) -> Result<()> {
        let Some(Layer { path: file, under, .. }) = self.under_layer_of(store) else { return Ok(()) };
        // Only a file that is limited to the very same folder is never in force without this one.
        let companions: HashSet<_> = self.layers.iter().filter(|it| it.under == *under).map(|it| &it.path).collect();
        let defines_it_too = |path: &PathBuf| {
            !companions.contains(path)
                && read_if_it_mentions("stores", path, &self.paths).is_some_and(|root| defines_store(&root, store))
        };
        let is_taken = DEFAULT_STORES.iter().any(|(default, _)| *default == store)
            || with_includes(self.files().map(Path::to_owned).collect(), &self.paths).iter().any(defines_it_too);
        ensure!(
            !is_taken,
            "it would share its data with the store of that name in other folders; rename it in {}",
            file.display()
        );
        Ok(())
    }
}

/// These files and all that they include, in any working directory. One that can't be read includes nothing.
fn with_includes(mut found: Vec<PathBuf>, paths: &Paths) -> Vec<PathBuf> {
    let mut seen: HashSet<_> = found.iter().cloned().collect();
    for next in 0..MAX_SEARCHED {
        let Some(path) = found.get(next) else { break };
        let Some(root) = read_if_it_mentions("include", path, paths) else { continue };
        found.extend(layers::included_paths(&root, paths).filter(|included| seen.insert(included.clone())));
    }
    found
}

/// Reads a file that may not be in force. It is parsed only if it has the option in its text, which saves time.
fn read_if_it_mentions(key: &str, path: &Path, paths: &Paths) -> Option<Node> {
    let text = path.is_file().then(|| files::read_text(path, limits::CONFIG_FILE).ok().flatten())??;
    text.contains(key).then(|| layers::parse(path, text, paths).ok())?
}

fn defines_store(root: &Node, name: &str) -> bool {
    root.get("stores").is_some_and(|stores| stores.get(name).is_some())
}

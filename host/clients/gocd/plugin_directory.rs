//! Finding a server's `plugins/external` directory, and credbay's JAR in it.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::InstalledJar;
use crate::config::Paths;
use crate::platform::files;
use crate::state::{Records, table};

pub const JAR_NAME: &str = "credbay-gocd.jar";
/// Where GoCD's packages and its Docker image have the directory.
const USUAL: [&str; 2] = ["/var/lib/go-server/plugins/external", "/godata/plugins/external"];

/// Where `gocd install` last wrote the JAR, which is kept for `doctor`.
#[derive(Serialize, Deserialize)]
struct Installation {
    directory: PathBuf,
}

pub fn is_loaded_by_gocd(directory: &Path) -> bool {
    directory.ends_with("plugins/external")
}

/// credbay's JARs, whatever their names: GoCD's image names a JAR after the variable that has its URL.
pub fn jars_in(directory: &Path) -> Vec<InstalledJar> {
    let is_jar = |path: &&PathBuf| path.extension().is_some_and(|extension| extension == "jar") && path.is_file();
    files::entries(directory).iter().filter(is_jar).filter_map(|path| InstalledJar::open(path)).collect()
}

/// The directory that `gocd install` was given, or else a usual one that has credbay's JAR.
pub fn find(paths: &Paths) -> Option<PathBuf> {
    remembered(paths).or_else(|| USUAL.iter().map(PathBuf::from).find(|directory| !jars_in(directory).is_empty()))
}

pub fn remember(paths: &Paths, directory: &Path) -> Result<()> {
    record(paths).write("", &Installation { directory: directory.to_owned() }, None)
}

pub fn forget(paths: &Paths, directory: &Path) -> Result<()> {
    match remembered(paths) {
        Some(remembered) if files::is_same_file(&remembered, directory) => record(paths).remove(""),
        _ => Ok(()),
    }
}

fn remembered(paths: &Paths) -> Option<PathBuf> {
    Some(record(paths).read("").ok()??.directory)
}

fn record(paths: &Paths) -> Records<Installation> {
    paths.state.records(table::GOCD_INSTALL, "")
}

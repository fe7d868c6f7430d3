//! Where the names that Docker and git run are put.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::frontends::setup::binary::{Binary, is_cargo_bin};
use crate::frontends::setup::cli_config::is_same_file;
use crate::frontends::setup::clients::{Places, executable_name, find_on_path, path_dirs};
use crate::frontends::setup::finding::Finding;
use crate::frontends::setup::report::Report;

/// Gives the binary this name in a folder of the user's, on PATH if there is one.
pub fn install(name: &str, places: &Places, binary: &Binary, report: &mut Report) -> Result<PathBuf> {
    // A package may have brought the name along.
    if let Some((found, installed)) = find_on_path(name).zip(binary.installed_at.as_ref())
        && is_same_file(&found, installed)
    {
        report.add(Finding::ok("installed", format!("{} is this credbay", found.display())));
        return Ok(found);
    }
    let on_path = path_dirs();
    let dir = folders(places, binary).into_iter().find(|dir| on_path.contains(dir));
    let placed = binary.place_at(&dir.unwrap_or_else(|| local_bin(places)).join(executable_name(name)))?;
    report.add(Finding::ok("installed", placed.to_string()));
    Ok(placed.path)
}

pub fn uninstall(name: &str, places: &Places, binary: &Binary, report: &mut Report) -> Result<()> {
    let name = executable_name(name);
    folders(places, binary).iter().try_for_each(|dir| super::remove(&dir.join(&name), report))
}

/// The best first. None belongs to a package manager.
fn folders(places: &Places, binary: &Binary) -> Vec<PathBuf> {
    let is_users =
        |dir: &&Path| is_cargo_bin(dir) || *dir == Path::new("/usr/local/bin") && tempfile::tempfile_in(dir).is_ok();
    let beside = binary.installed_at.as_deref().and_then(Path::parent).filter(is_users);
    let mut folders = Vec::from_iter(beside.map(Path::to_owned));
    folders.extend([local_bin(places), places.home.join("bin"), places.home.join(".cargo/bin")]);
    folders
}

fn local_bin(places: &Places) -> PathBuf {
    places.home.join(".local/bin")
}

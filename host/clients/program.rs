//! Installing credbay under the program names that Docker and git run.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::binary::is_cargo_bin;
use super::tofu::Locations;
use super::{Binary, Finding, Report};
use crate::platform::executable_name;
use crate::platform::files::is_same_file;

/// Gives the binary this name in a folder of the user's, on PATH if there is one.
pub fn install(name: &str, locations: &Locations, binary: &Binary, report: &mut Report) -> Result<PathBuf> {
    // A package may already have installed credbay under this name.
    if let Some((found, installed)) = locations.env.find_on_path(name).zip(binary.installed_at.as_ref())
        && is_same_file(&found, installed)
    {
        report.add(Finding::ok("installed", format!("{} is this credbay", found.display())));
        return Ok(found);
    }
    let on_path = locations.env.path_dirs();
    let dir = folders(locations, binary).into_iter().find(|dir| on_path.contains(dir));
    let path = dir.unwrap_or_else(|| local_bin(locations)).join(executable_name(name));
    report.add(binary.place_at(&path)?);
    Ok(path)
}

pub fn uninstall(name: &str, locations: &Locations, binary: &Binary, report: &mut Report) -> Result<()> {
    let name = executable_name(name);
    folders(locations, binary).iter().try_for_each(|dir| report.remove_file(&dir.join(&name)))
}

/// The folders to install into, in order of preference. None belongs to a package manager.
fn folders(locations: &Locations, binary: &Binary) -> Vec<PathBuf> {
    let is_users =
        |dir: &&Path| is_cargo_bin(dir) || *dir == Path::new("/usr/local/bin") && tempfile::tempfile_in(dir).is_ok();
    let beside = binary.installed_at.as_deref().and_then(Path::parent).filter(is_users);
    let mut folders = Vec::from_iter(beside.map(Path::to_owned));
    folders.extend([local_bin(locations), locations.home.join("bin"), locations.home.join(".cargo").join("bin")]);
    folders
}

fn local_bin(locations: &Locations) -> PathBuf {
    locations.home.join(".local").join("bin")
}

//! Installs this executable under a helper's name, as a link or a copy.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{env, io};

use anyhow::{Context, Result};

use super::{Finding, NAME};
use crate::platform::files::is_same_file;
use crate::platform::{self, Environment, executable_name, files};

const RETIRED: &str = ".credbay-retired-";

pub struct Binary {
    pub running: PathBuf,
    /// The path at which an installer keeps credbay, and will put its next version.
    pub installed_at: Option<PathBuf>,
}

impl Binary {
    pub fn find(environment: &Environment) -> Result<Self> {
        let running = env::current_exe().and_then(fs::canonicalize).context("can't find credbay's own executable")?;
        Ok(Self { installed_at: installed_at(environment, &running), running })
    }

    /// Makes `path` a link to an installed credbay, which follows its upgrades, or else a copy,
    /// which outlives the checkout or archive that this one came from.
    pub fn place_at(&self, path: &Path) -> Result<Finding> {
        let link_to = self.installed_at.clone().filter(|_| platform::HAS_SYMLINKS);
        let is_in_place = match &link_to {
            Some(target) => fs::read_link(path).is_ok_and(|current| current == *target),
            None => !path.is_symlink() && platform::is_executable(path) && is_this_build(path),
        };
        if !is_in_place {
            self.replace(path, link_to.as_deref()).with_context(|| format!("can't write {}", path.display()))?;
        }
        let how = link_to.map_or_else(
            || "is a copy of this credbay; run `credbay install` again after an upgrade".to_owned(),
            |target| format!("links to {}", target.display()),
        );
        Ok(Finding::ok("installed", format!("{} {how}", path.display())))
    }

    /// Replaces the file by a rename, so that a CLI that starts meanwhile never finds the helper missing.
    fn replace(&self, path: &Path, link_to: Option<&Path>) -> Result<()> {
        let dir = path.parent().context("it has no directory")?;
        files::make_private_directory(dir)?;
        let scratch = tempfile::Builder::new().prefix(".credbay-").tempdir_in(dir)?;
        let new = scratch.path().join(NAME);
        match link_to {
            Some(target) => platform::symlink(target, &new)?,
            None => {
                fs::copy(&self.running, &new)?;
                // This fails for the copy of a read-only file, which is no reason to stop.
                let _ = File::options().write(true).open(&new).and_then(|copy| copy.sync_all());
            }
        }
        Ok(with_retired(path, || fs::rename(&new, path))?)
    }
}

pub fn remove(path: &Path) -> io::Result<()> {
    with_retired(path, || if path.symlink_metadata().is_ok() { fs::remove_file(path) } else { Ok(()) })
}

/// Windows lets a running program be renamed, but neither replaced nor deleted. So if `change` is denied, the
/// file gets a name that no client looks for, and is deleted by a later call.
fn with_retired(path: &Path, change: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let (Some(dir), true) = (path.parent(), cfg!(windows)) else { return change() };
    let is_retired = |file: &PathBuf| file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(RETIRED));
    files::entries(dir).into_iter().filter(is_retired).for_each(|file| drop(fs::remove_file(file)));
    match change() {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied && path.is_file() => {
            let retired = tempfile::Builder::new().prefix(RETIRED).tempfile_in(dir)?.into_temp_path().keep()?;
            fs::rename(path, &retired)?;
            change().inspect_err(|_| drop(fs::rename(&retired, path)))
        }
        changed => changed,
    }
}

/// The name on PATH is preferred to what it resolves to: a package manager such as Homebrew keeps
/// the former and deletes the latter in an upgrade.
fn installed_at(environment: &Environment, running: &Path) -> Option<PathBuf> {
    if running.ancestors().any(is_cache) {
        return None;
    }
    let bins = environment.path_dirs().into_iter().filter(|dir| dir.ends_with("bin"));
    let mut names = bins.map(|dir| dir.join(executable_name(NAME)));
    let by_cargo = running.parent().is_some_and(is_cargo_bin);
    by_cargo.then(|| running.to_owned()).or_else(|| names.find(|name| is_same_file(name, running)))
}

/// Whether a folder may be deleted at any time, as Cargo's target directory and the cache of `uvx` may. uv and pipx
/// also put the tag into each virtual environment, but only to keep it out of backups.
fn is_cache(dir: &Path) -> bool {
    dir.join("CACHEDIR.TAG").exists() && !dir.join("pyvenv.cfg").exists()
}

/// Whether `cargo install` puts programs into this folder.
pub fn is_cargo_bin(dir: &Path) -> bool {
    dir.ends_with("bin") && dir.with_file_name(".crates.toml").exists()
}

pub fn is_this_build(path: &Path) -> bool {
    let has_same_bytes = |own: &Path| {
        io::Result::Ok(own.metadata()?.len() == path.metadata()?.len() && fs::read(own)? == fs::read(path)?)
    };
    env::current_exe().is_ok_and(|own| is_same_file(path, &own) || has_same_bytes(&own).unwrap_or(false))
}

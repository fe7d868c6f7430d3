//! How OpenTofu and Terraform pick a helper's executable by its file name.

use std::path::PathBuf;

use crate::platform::files::entries;
use crate::text::Version;

pub const PREFIX: &str = "terraform-credentials-";

/// A file in a plugin folder that is named like a helper.
pub struct Candidate {
    pub path: PathBuf,
    pub name: String,
    /// None where what follows `_v` is no version, on which the CLIs crash.
    pub version: Option<Version>,
}

/// Every candidate, dangling links included, in the order of search.
pub fn candidates(dirs: &[PathBuf]) -> Vec<Candidate> {
    dirs.iter().flat_map(|dir| entries(dir)).filter_map(Candidate::new).collect()
}

/// The candidate that the CLIs run for a helper's name: the first one with the highest version.
pub fn chosen<'a>(candidates: &'a [Candidate], name: &str) -> Option<&'a Candidate> {
    let usable = candidates.iter().filter(|found| found.name == name && found.path.is_file());
    usable.rev().max_by_key(|found| &found.version)
}

impl Candidate {
    pub fn new(path: PathBuf) -> Option<Self> {
        let file = path.file_name()?.to_str()?.strip_prefix(PREFIX)?.to_lowercase();
        let file = file.strip_suffix(".exe").unwrap_or(&file);
        let (name, version) = file.split_once("_v").unwrap_or((file, "0"));
        let version = Version::parse(version.split("_x").next()?);
        Some(Self { name: name.to_owned(), version, path })
    }
}

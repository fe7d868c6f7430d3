//! How OpenTofu and Terraform pick a helper's executable by its file name.

use std::path::PathBuf;

use crate::platform::files::entries;

pub const PREFIX: &str = "terraform-credentials-";

/// A file in a plugin folder that is named like a helper.
pub struct Candidate {
    pub path: PathBuf,
    pub name: String,
    /// None where what follows `_v` is no version, on which the CLIs crash.
    pub version: Option<Version>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// Without trailing zeros, so that 1.0 equals 1.
    numbers: Vec<u64>,
    is_release: bool,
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

impl Version {
    /// Follows Go's `go-version`, which is looser than semantic versioning.
    fn parse(text: &str) -> Option<Self> {
        let is_suffix = |text: &str| {
            let allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '~';
            text.split('.').all(|part| !part.is_empty() && part.chars().all(allowed))
        };
        let text = text.strip_prefix('v').unwrap_or(text);
        let (text, build) = text.split_once('+').unwrap_or((text, "0"));
        let end = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
        let (numbers, prerelease) = text.split_at(end);
        let mut numbers: Vec<u64> = numbers.split('.').map(|n| n.parse().ok()).collect::<Option<_>>()?;
        while numbers.pop_if(|last| *last == 0).is_some() {}
        let is_release = prerelease.is_empty();
        (is_suffix(build) && (is_release || is_suffix(prerelease))).then_some(Self { numbers, is_release })
    }
}

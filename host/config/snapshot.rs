//! Reads config and policy files once each, and remembers what they held.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::errors::limits;
use crate::platform::files;
use crate::secrets::cipher;
use crate::text;

/// A file that is still empty this long after it was written is meant to be empty.
const SAVE_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a file may be gone while an editor replaces it.
const REPLACE_TIMEOUT: Duration = Duration::from_millis(200);
const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// Every file that was looked for, with its bytes if it was there.
#[derive(Clone, Default)]
pub struct Snapshot(Vec<(PathBuf, Option<Vec<u8>>)>);

impl Snapshot {
    /// Gives `None` only where the file definitely does not exist.
    pub fn read(&mut self, path: &Path) -> Result<Option<String>> {
        let bytes = read_settled(path)?;
        if bytes.is_none() {
            files::ensure_no_dangling_link(path).with_context(|| format!("can't read {}", path.display()))?;
        }
        let text = bytes.as_deref().map(text::decode).transpose();
        self.0.push((path.to_owned(), bytes));
        text.with_context(|| format!("can't read {}", path.display()))
    }

    /// Records a file that is known to be missing.
    pub fn add_missing(&mut self, path: PathBuf) {
        self.0.push((path, None));
    }

    /// Records text that stands in for a file.
    pub fn add_text(&mut self, path: &Path, text: &str) {
        self.0.push((path.to_owned(), Some(text.into())));
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|(path, _)| path.as_path())
    }

    /// Whether reading the files again would give anything else.
    pub fn has_changed(&self) -> bool {
        // A pipe gives its text only once, so a config that came through one can't be loaded again.
        let was_pipe = |(path, bytes): &(PathBuf, Option<Vec<u8>>)| {
            bytes.as_ref().is_some_and(|bytes| !bytes.is_empty())
                && path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir())
        };
        let differs = |(path, bytes): &(PathBuf, Option<Vec<u8>>)| {
            let started = Instant::now();
            while bytes.is_some() && !path.exists() && started.elapsed() < REPLACE_TIMEOUT {
                std::thread::sleep(POLL_INTERVAL);
            }
            !read_settled(path).is_ok_and(|now| now == *bytes)
        };
        !self.0.iter().any(was_pipe) && self.0.iter().any(differs)
    }

    /// Changes whenever any of the files does.
    pub fn fingerprint(&self) -> String {
        let parts =
            self.0.iter().map(|(path, bytes)| [path.as_os_str().as_encoded_bytes(), bytes.as_deref().unwrap_or(&[])]);
        cipher::fingerprint(parts.flatten())
    }
}

/// An editor that saves in place first empties the file, so one that has just become empty is read again.
pub fn read_settled(path: &Path) -> Result<Option<Vec<u8>>> {
    let started = Instant::now();
    loop {
        let bytes = files::read(path, limits::CONFIG_FILE)?;
        if bytes.as_ref().is_none_or(|bytes| !bytes.is_empty()) || !is_being_saved(path) {
            return Ok(bytes);
        }
        ensure!(started.elapsed() < limits::DEFAULT_TIMEOUT, "can't read {}: it keeps being rewritten", path.display());
        std::thread::sleep(POLL_INTERVAL);
    }
}

fn is_being_saved(path: &Path) -> bool {
    let Ok(metadata) = path.metadata() else { return true };
    // A file server's clock may be a little ahead of ours.
    let age = metadata.modified().map(|time| time.elapsed().unwrap_or_else(|ahead| ahead.duration()));
    metadata.is_file() && (metadata.len() > 0 || age.is_ok_and(|age| age < SAVE_TIMEOUT))
}

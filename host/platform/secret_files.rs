//! Files that hold secrets for a command, and last only as long as this value does.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::access::can_write;
use super::{Environment, system};

/// Each file is in memory where the system allows it, and else in a temporary directory.
pub struct SecretFiles {
    files: Vec<File>,
    /// A folder that is in memory, on the systems that have one.
    runtime_directory: Option<PathBuf>,
    directory: Option<TempDir>,
    count: usize,
}

impl SecretFiles {
    pub fn new(env: &Environment) -> Self {
        let shared_memory = cfg!(target_os = "linux").then(|| PathBuf::from(system::SHARED_MEMORY));
        let mut in_memory = env.path("XDG_RUNTIME_DIR").into_iter().chain(shared_memory);
        let runtime_directory = in_memory.find(|path| path.is_absolute() && path.is_dir() && can_write(path));
        Self { files: Vec::new(), runtime_directory, directory: None, count: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The directory that would be left behind if this process were killed.
    pub fn directory(&self) -> Option<&Path> {
        self.directory.as_ref().map(TempDir::path)
    }

    /// Gives a path that only this user can read.
    pub fn add(&mut self, bytes: &[u8]) -> Result<PathBuf> {
        self.count += 1;
        let added = match super::memory_file() {
            Some((mut file, path)) => file.write_all(bytes).map(|()| self.files.push(file)).map(|()| path),
            None => self.add_to_directory("secret", bytes),
        };
        added.context("can't make a file for a secret")
    }

    /// As `add`, for a program that goes by the file's name, or that writes beside it.
    pub fn add_named(&mut self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        self.count += 1;
        self.add_to_directory(name, bytes).context("can't make a file for a secret")
    }

    fn add_to_directory(&mut self, name: &str, bytes: &[u8]) -> std::io::Result<PathBuf> {
        let directory = match self.directory.take() {
            Some(directory) => directory,
            None => {
                let parent = self.runtime_directory.clone().unwrap_or_else(std::env::temp_dir);
                super::keep_new_files_private();
                let directory = tempfile::Builder::new().prefix("credbay-exec-").tempdir_in(parent)?;
                super::make_private(directory.path())?;
                directory
            }
        };
        // Each file has a folder of its own, since two may have one name.
        let folder = self.directory.insert(directory).path().join(self.count.to_string());
        super::create_private_directory(&folder)?;
        let path = folder.join(name);
        super::create_private_file(&path)?.write_all(bytes)?;
        Ok(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn where_no_file_can_be_in_memory_its_directory_is_private_and_is_removed() {
        let mut files = SecretFiles::new(&Environment::default());
        let path = files.add_to_directory("name", b"value").unwrap();
        let directory = files.directory().unwrap().to_owned();
        assert_eq!(std::fs::read(&path).unwrap(), b"value");
        assert!([&path, &directory].iter().all(|path| crate::platform::permissions_of_path(path).unwrap().is_private));
        drop(files);
        assert!(!directory.exists());
    }
}

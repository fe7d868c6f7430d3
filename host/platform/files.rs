//! The host's own files: private, replaced whole, and locked across processes.
//!
//! What root makes in another user's directory is given to that user, who would otherwise be locked out.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};

use super::deadline;
use crate::errors::limits;
use crate::text;

/// Stands in for the home of a user who has none. Nothing is found or made under it.
pub const NO_HOME: &str = "/nonexistent";

/// Gives `None` only where the file definitely does not exist. A pipe gets the default timeout to deliver.
pub fn read(path: &Path, limit: usize) -> Result<Option<Vec<u8>>> {
    read_until(path, limit, Instant::now() + limits::DEFAULT_TIMEOUT)
}

/// As `read`, waiting for a pipe until `deadline`.
pub fn read_until(path: &Path, limit: usize, deadline: Instant) -> Result<Option<Vec<u8>>> {
    let bytes = match super::open_to_read(path) {
        Err(error) if is_missing(&error) => return Ok(None),
        Err(error) => Err(error.into()),
        Ok(file) => super::read_to_end(file, limit, deadline),
    };
    bytes.map(Some).with_context(|| format!("can't read {}", path.display()))
}

/// As `read`, decoded by `text::decode`.
pub fn read_text(path: &Path, limit: usize) -> Result<Option<String>> {
    read_text_until(path, limit, Instant::now() + limits::DEFAULT_TIMEOUT)
}

/// As `read_until`, decoded by `text::decode`.
pub fn read_text_until(path: &Path, limit: usize, deadline: Instant) -> Result<Option<String>> {
    let text = read_until(path, limit, deadline)?.map(|bytes| text::decode(&bytes));
    text.transpose().with_context(|| format!("can't read {}", path.display()))
}

pub fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// Fails if a path is missing because of a dangling link, which may lead to a disk that isn't mounted.
pub fn ensure_no_dangling_link(path: &Path) -> Result<()> {
    match path.ancestors().find_map(|step| Some((step, step.symlink_metadata().ok()?))) {
        Some((link, metadata)) if metadata.is_symlink() && !link.exists() => {
            bail!("{} is a link to something that does not exist; restore that, or remove the link", link.display())
        }
        _ => Ok(()),
    }
}

/// Makes a directory and any missing parents, for this user alone, and durably.
pub fn make_private_directory(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    make_directories(path)?;
    let parent = parent_of(path)?;
    super::sync_directory(parent).with_context(|| format!("can't make the directory {}", path.display()))?;
    super::sync_way_to(parent);
    Ok(())
}

/// This syncs nothing, so that a first lookup waits for no disk to write a log, a lock or a cache. Whatever must be
/// durable calls `sync_way_to` first.
fn make_directories(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    if path.starts_with(NO_HOME) {
        bail!("there is no home directory to write to: set HOME or CREDBAY_HOME");
    }
    let parent = parent_of(path)?;
    make_directories(parent)?;
    match super::create_private_directory(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists && path.is_dir() => Ok(()),
        made => made.map(|()| super::inherit_directory_owner(path, parent)),
    }
    .with_context(|| format!("can't make the directory {}", path.display()))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// On the disk before the call returns.
    Synced,
    /// For what can be made again, and is checked when read.
    Cached,
}

/// Replaces a file whole, or not at all, with one that only this user can read.
pub fn write_private(path: &Path, bytes: &[u8], durability: Durability) -> Result<()> {
    let directory = parent_of(path)?;
    make_directories(directory)?;
    if durability == Durability::Synced && !path.exists() {
        super::sync_way_to(directory);
    }
    remove_leftovers(path);
    replace(path, bytes, durability, |_| Ok(()))
}

/// As `write_private`, for a file of a cache. Its time of modification is when it expires. Its folder may be large,
/// so this doesn't look for leftovers there: the cache's sweep removes them.
pub fn write_expiring(path: &Path, bytes: &[u8], expires: SystemTime) -> Result<()> {
    make_directories(parent_of(path)?)?;
    replace(path, bytes, Durability::Cached, |file| file.set_modified(expires))
}

/// Replaces a file that the user keeps, through any link to it, and with its mode and owner.
pub fn rewrite(path: &Path, bytes: &[u8]) -> Result<()> {
    if !path.exists() {
        return write_private(path, bytes, Durability::Synced);
    }
    let path = &resolved(path);
    remove_leftovers(path);
    replace(path, bytes, Durability::Synced, |file| super::copy_permissions(path, file))
}

/// `finish` gets the new file before it takes the name.
fn replace(path: &Path, bytes: &[u8], durability: Durability, finish: impl Fn(&File) -> io::Result<()>) -> Result<()> {
    let directory = parent_of(path)?;
    let prefix = temporary_prefix(path);
    let write = || -> io::Result<()> {
        let mut file = tempfile::Builder::new().prefix(&prefix).make_in(directory, super::create_private_file)?;
        // The lock tells other processes that the file's writer is still running.
        let _ = file.as_file().lock();
        super::inherit_owner(file.as_file(), directory, Some(path));
        file.as_file_mut().write_all(bytes)?;
        finish(file.as_file())?;
        if durability == Durability::Synced {
            file.as_file().sync_all()?;
        }
        // On Windows a lock would keep out those who read the file under its new name.
        if cfg!(windows) {
            let _ = file.as_file().unlock();
        }
        // Unlike `persist`, this replaces a file that is open on Windows too.
        fs::rename(file.path(), path)?;
        file.disable_cleanup(true);
        if durability == Durability::Synced {
            super::sync_directory(directory)?;
        }
        Ok(())
    };
    // Another writer may take the file for a leftover in the instant before it is locked.
    let written = write().or_else(|error| if is_missing(&error) { write() } else { Err(error) });
    written.with_context(|| format!("can't write {}", path.display()))
}

fn temporary_prefix(path: &Path) -> String {
    format!(".{}.incoming-", path.file_name().unwrap_or_default().to_string_lossy())
}

/// Removes a file, and any temporary copy of it, so that a power cut can't bring it back.
pub fn remove(path: &Path) -> Result<()> {
    let directory = parent_of(path)?;
    remove_leftovers(path);
    let removed = fs::remove_file(path).and_then(|()| super::sync_directory(directory));
    removed.with_context(|| format!("can't remove {}", path.display()))
}

/// Removes the temporary files of processes that were killed while they replaced `path`.
pub fn remove_leftovers(path: &Path) {
    let (Ok(directory), prefix) = (parent_of(path), temporary_prefix(path)) else { return };
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(&prefix)
            && let Ok(file) = super::plain_file().read(true).open(entry.path())
            && file.try_lock().is_ok()
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Each file in a folder with its time of modification, the earliest first.
pub fn by_time(directory: &Path) -> Vec<(SystemTime, PathBuf)> {
    let dated = |path: PathBuf| Some((path.metadata().ok().filter(fs::Metadata::is_file)?.modified().ok()?, path));
    let mut files: Vec<_> = entries(directory).into_iter().filter_map(dated).collect();
    files.sort();
    files
}

/// Opens a file that only this user can read, making it and its directory if need be.
pub fn open_to_append(path: &Path) -> Result<File> {
    // Reading too, because Windows won't lock a file that is open only to append.
    let open = || super::plain_file().read(true).append(true).open(path);
    if let Ok(file) = open() {
        return Ok(file);
    }
    let directory = parent_of(path)?;
    make_directories(directory)?;
    let create = || match super::create_private_file(path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        created => {
            created.iter().for_each(|file| super::inherit_owner(file, directory, None));
            open()
        }
    };
    // Another process may rename the file between the two steps, as when it rotates a log.
    let opened = create().or_else(|error| if is_missing(&error) { create() } else { Err(error) });
    opened.with_context(|| format!("can't write {}", path.display()))
}

/// Runs `work`, in which a plugin may make files under these directories, and gives those files
/// to the directories' owners.
pub fn keeping_owners<'a, T>(directories: impl IntoIterator<Item = &'a Path>, work: impl FnOnce() -> T) -> T {
    // A file system's clock may be coarser than the system's.
    let started = SystemTime::now() - Duration::from_secs(2);
    let result = work();
    directories.into_iter().for_each(|directory| super::inherit_owner_below(directory, started));
    result
}

#[derive(Clone, Copy)]
pub enum Sharing {
    Shared,
    Exclusive,
}

/// Held until it is dropped or the process dies.
pub struct Lock {
    _file: File,
}

impl Lock {
    pub fn take(path: &Path, sharing: Sharing, deadline: Instant) -> Result<Self> {
        let file = open_to_append(path)?;
        let attempt = match sharing {
            Sharing::Shared => file.try_lock_shared(),
            Sharing::Exclusive => file.try_lock(),
        };
        let locked = match attempt {
            Ok(()) => Ok(file),
            Err(TryLockError::Error(error)) => Err(error),
            Err(TryLockError::WouldBlock) => {
                let holder = format!("another process to release {}", path.display());
                deadline::until(deadline, &holder, move || {
                    match sharing {
                        Sharing::Shared => file.lock_shared(),
                        Sharing::Exclusive => file.lock(),
                    }
                    .map(|()| file)
                })?
            }
        };
        let file = locked.with_context(|| format!("can't lock {}", path.display()))?;
        Ok(Self { _file: file })
    }

    /// Whether any process holds it alone. When in doubt, this says that one does.
    pub fn is_held(path: &Path) -> bool {
        match super::plain_file().read(true).open(path) {
            Ok(file) => file.try_lock_shared().is_err(),
            Err(error) => !is_missing(&error),
        }
    }
}

/// Where a path leads once links are followed, even if its end does not exist yet.
pub fn resolved(path: &Path) -> PathBuf {
    if let Ok(real) = fs::canonicalize(path) {
        return real;
    }
    let mut components = path.components();
    let last = components.next_back();
    let parent = components.as_path();
    match last {
        Some(Component::Normal(name)) => resolved(parent).join(name),
        Some(Component::ParentDir) => {
            let mut real = resolved(parent);
            real.pop();
            real
        }
        _ => path.to_owned(),
    }
}

fn parent_of(path: &Path) -> Result<&Path> {
    let parent = path.parent().with_context(|| format!("{} has no parent directory", path.display()))?;
    Ok(if parent.as_os_str().is_empty() { Path::new(".") } else { parent })
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    a == b || matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

/// What a folder holds, sorted by name. A folder that can't be read counts as empty.
pub fn entries(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

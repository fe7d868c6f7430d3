//! Gives what root makes in another user's directory to that user.
//!
//! That user can rename things meanwhile, so owners change only through open descriptors, never
//! by path. A file system may refuse the change, which is no reason to fail the write.

use std::ffi::CStr;
use std::fs::{File, Metadata};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{Dir, FileType, Mode, OFlags};

/// A plugin can nest directories without end, and each level holds descriptors open.
const MAX_DEPTH: usize = 32;

/// Gives a new file the owner of its directory, or else of the file that it replaces.
pub fn inherit_owner(file: &File, directory: &Path, replaced: Option<&Path>) {
    let Some(directory) = is_root().then(|| directory.metadata().ok()).flatten() else { return };
    // Anybody can plant a file in a directory such as /tmp, and must not get its successor.
    if super::modes::permissions(&directory).is_writable_by_all && is_sticky(&directory) {
        return;
    }
    let replaced = replaced.and_then(|path| path.symlink_metadata().ok());
    if let Some(owner) = [directory].into_iter().chain(replaced).find(|metadata| metadata.uid() != 0) {
        give(file, &owner);
    }
}

/// Gives a new directory the owner of its parent.
pub fn inherit_directory_owner(path: &Path, parent: &Path) {
    if is_root()
        && let Ok(directory) = super::plain_file().read(true).open(path)
        && directory.metadata().is_ok_and(|metadata| metadata.is_dir())
    {
        inherit_owner(&directory, parent, None);
    }
}

/// Gives the directory's owner all that root has made below it since that time.
pub fn inherit_owner_below(path: &Path, since: SystemTime) {
    if is_root()
        && let Ok(owner) = path.metadata()
        && owner.uid() != 0
        && !is_sticky(&owner)
        && let Ok(directory) = super::open_to_read(path)
    {
        give_new_entries(&directory, &owner, since, MAX_DEPTH);
    }
}

fn give_new_entries(directory: &File, owner: &Metadata, since: SystemTime, depth: usize) {
    for entry in Dir::read_from(directory).into_iter().flatten().map_while(Result::ok) {
        let may_be_ours = matches!(entry.file_type(), FileType::RegularFile | FileType::Directory | FileType::Unknown);
        if !may_be_ours || [c".", c".."].contains(&entry.file_name()) {
            continue;
        }
        let Some((file, metadata)) = open_entry(directory, entry.file_name()) else { continue };
        let is_new = metadata.created().or_else(|_| metadata.modified()).is_ok_and(|time| time >= since);
        // A file with a second name may be a hard link to one of root's own.
        if metadata.uid() == 0 && is_new && (metadata.is_dir() || metadata.nlink() == 1) {
            give(&file, owner);
        }
        if metadata.is_dir() && depth > 0 {
            give_new_entries(&file, owner, since, depth - 1);
        }
    }
}

fn open_entry(directory: &File, name: &CStr) -> Option<(File, Metadata)> {
    let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::openat(directory, name, flags, Mode::empty()).ok()?);
    let metadata = file.metadata().ok()?;
    Some((file, metadata))
}

fn give(file: &File, owner: &Metadata) {
    let _ = fchown(file, Some(owner.uid()), Some(owner.gid()));
}

fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

fn is_sticky(directory: &Metadata) -> bool {
    directory.mode() & 0o1000 != 0
}

//! Making files private by their mode, and reading it.

use std::fs::{self, DirBuilder, File, Metadata, OpenOptions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use rustix::fs::OFlags;

use crate::platform::Permissions;

pub fn create_private_directory(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

/// Opens a new file to read and write. It fails if the name is taken.
pub fn create_private_file(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).create_new(true).mode(0o600).open(path)
}

/// Options that follow no link, and don't wait for a FIFO.
pub fn plain_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits().cast_signed());
    options
}

pub fn permissions_of_path(path: &Path) -> io::Result<Permissions> {
    path.metadata().map(|metadata| permissions(&metadata))
}

pub fn permissions_of_file(file: &File) -> io::Result<Permissions> {
    file.metadata().map(|metadata| permissions(&metadata))
}

pub(super) fn permissions(metadata: &Metadata) -> Permissions {
    let (mode, owner, user) = (metadata.mode(), metadata.uid(), rustix::process::geteuid().as_raw());
    let is_sticky = metadata.is_dir() && mode & 0o1000 != 0;
    Permissions {
        is_private: owner == user && mode & 0o077 == 0,
        can_others_replace: ![0, user].contains(&owner) || (mode & 0o022 != 0 && !is_sticky),
        is_writable_by_all: mode & 0o002 != 0,
    }
}

/// Gives a file the mode, and if it may the owner, of the one that it replaces.
pub fn copy_permissions(from: &Path, to: &File) -> io::Result<()> {
    let from = from.metadata()?;
    let _ = std::os::unix::fs::fchown(to, Some(from.uid()), Some(from.gid()));
    to.set_permissions(from.permissions())
}

pub fn make_private(path: &Path) -> io::Result<()> {
    fs::set_permissions(path, PermissionsExt::from_mode(if path.is_dir() { 0o700 } else { 0o600 }))
}

/// For a file or directory that holds no secret, and that another user's program loads.
pub fn let_all_read(path: &Path) -> io::Result<()> {
    fs::set_permissions(path, PermissionsExt::from_mode(if path.is_dir() { 0o755 } else { 0o644 }))
}

/// Lets whoever may read the file run it.
pub fn make_executable(path: &Path) -> io::Result<()> {
    let mode = path.metadata()?.mode();
    fs::set_permissions(path, PermissionsExt::from_mode(mode | (mode & 0o444) >> 2))
}

/// Whether this user owns the file, and the link to it if the path is one.
pub fn is_users_own(path: &Path) -> io::Result<bool> {
    let user = rustix::process::geteuid().as_raw();
    Ok(path.symlink_metadata()?.uid() == user && path.metadata()?.uid() == user)
}

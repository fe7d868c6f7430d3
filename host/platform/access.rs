//! Reaching files: whether this user may write one, and a name that stays with an open one.

use std::fs::File;
use std::path::{Path, PathBuf};

pub fn can_write(path: &Path) -> bool {
    #[cfg(unix)]
    return rustix::fs::access(path, rustix::fs::Access::WRITE_OK).is_ok();
    #[cfg(windows)]
    return path.metadata().is_ok_and(|metadata| !metadata.permissions().readonly());
}

/// A path that leads to this very file, even if another takes its name. Not every system has one.
pub fn path_of_open_file(file: &File) -> Option<PathBuf> {
    #[cfg(unix)]
    return Some(PathBuf::from(format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))))
        .filter(|path| path.exists());
    #[cfg(windows)]
    return Some(file).and(None);
}

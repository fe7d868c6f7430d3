//! Windows. unix.rs has the same functions, and says what each is for.
//!
//! Files are private by the access lists that they inherit from the user's profile.

use std::fs::{DirBuilder, File, Metadata, OpenOptions};
use std::io;
use std::os::windows::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Command};

use super::{Environment, UserDirectories};

pub fn keep_new_files_private() {}

pub fn private_directory() -> DirBuilder {
    DirBuilder::new()
}

pub fn private_file() -> OpenOptions {
    OpenOptions::new()
}

pub fn is_private(_: &Metadata) -> bool {
    true
}

pub fn make_executable(_: &Path) -> io::Result<()> {
    Ok(())
}

/// Windows can't sync a directory, and NTFS journals a rename.
pub fn sync_directory(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn has_few_addresses() -> bool {
    false
}

pub fn stamp(metadata: &Metadata) -> String {
    let (size, created) = (metadata.file_size(), metadata.creation_time());
    format!("{size} {created} {}", metadata.last_write_time())
}

pub fn terminal() -> io::Result<File> {
    OpenOptions::new().write(true).open("CONOUT$")
}

/// std can't ask the console for its size.
pub fn terminal_width() -> Option<usize> {
    None
}

/// std doesn't tell, so runs that are close in time count as one.
pub fn parent_id() -> u32 {
    0
}

pub fn make_killable(_: &mut Command) {}

pub fn kill(child: &mut Child) {
    let _ = child.kill();
    let _ = child.wait();
}

/// There is no exec: the console sends Ctrl-C to the command too, and its status becomes ours.
pub fn hand_over_to(command: &mut Command) -> io::Error {
    match command.status() {
        Ok(status) => std::process::exit(status.code().unwrap_or(1)),
        Err(error) => error,
    }
}

pub async fn connect_socket(_: &Path) -> io::Result<tokio::net::TcpStream> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "unix sockets are not supported on Windows"))
}

pub fn copy_access(from: &Metadata, to: &File) -> io::Result<()> {
    to.set_permissions(from.permissions())
}

pub fn let_all_read(_: &Path) -> io::Result<()> {
    Ok(())
}

pub const HAS_SYMLINKS: bool = false;

pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    std::os::windows::fs::symlink_file(target, link)
}

pub fn is_executable(path: &Path) -> bool {
    path.is_file()
}

pub fn is_writable_by_all(_: &Metadata) -> bool {
    false
}

pub fn user_directories(_: &Environment, program: &str) -> UserDirectories {
    let Some(project) = directories::ProjectDirs::from("", "", program) else {
        return UserDirectories::default();
    };
    UserDirectories {
        config: Some(project.config_dir().to_owned()),
        data: Some(project.data_local_dir().join("data")),
        state: Some(project.data_local_dir().join("state")),
        cache: Some(project.cache_dir().to_owned()),
    }
}

/// Asks the shell, and so ignores %APPDATA%.
pub fn roaming_directory(home: &Path) -> Option<std::path::PathBuf> {
    Some(directories::BaseDirs::new().map_or_else(|| home.join(r"AppData\Roaming"), |dirs| dirs.config_dir().into()))
}

//! Windows. unix.rs has the same functions, and says what each is for.

mod access_lists;
mod command;
mod prompting;

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::windows::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Instant, SystemTime};

use super::{Environment, UserDirectories, deadline};
use crate::text;
pub use access_lists::*;
pub use command::*;
pub use prompting::Terminal;

/// What a shell adds to a program's bare name. std quotes a batch file's arguments so that they stay text.
pub const PROGRAM_EXTENSIONS: &[&str] = &[".exe", ".com", ".bat", ".cmd"];

/// Gives the last error if a function of Windows' has returned false.
fn checked(succeeded: windows_sys::core::BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub fn keep_new_files_usable() {}

pub fn keep_new_files_private() {}

/// Only an administrator can have Windows keep dumps, and a program has no say in that.
pub fn forbid_core_dumps() {}

pub fn open_to_read(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// Windows can't poll a named pipe, so a thread waits for it.
pub fn read_to_end(file: File, limit: usize, deadline: Instant) -> anyhow::Result<Vec<u8>> {
    if file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.creation_time() != 0) {
        return text::read_limited(file, limit);
    }
    deadline::until(deadline, "a writer to finish, since it is a pipe", move || text::read_limited(file, limit))?
}

pub fn inherit_owner(_: &File, _directory: &Path, _replaced: Option<&Path>) {}

pub fn inherit_directory_owner(_: &Path, _parent: &Path) {}

pub fn inherit_owner_below(_: &Path, _since: SystemTime) {}

/// Windows can't sync a directory, and NTFS journals a rename.
pub fn sync_directory(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn sync_way_to(_: &Path) {}

pub fn has_address_limit() -> bool {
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

pub fn make_killable(_: &mut Command) {}

pub fn kill(child: &mut Child) {
    let _ = child.kill();
    let _ = child.wait();
}

pub async fn connect_socket(_: &Path) -> io::Result<tokio::net::TcpStream> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "unix sockets are not supported on Windows"))
}

pub const HAS_SYMLINKS: bool = false;

pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    std::os::windows::fs::symlink_file(target, link)
}

pub fn is_executable(path: &Path) -> bool {
    path.is_file()
}

pub fn user_directories(env: &Environment, program: &str) -> UserDirectories {
    let folder = |variable: &str, by_shell: fn(&directories::BaseDirs) -> &Path| {
        let named = env.path(variable).filter(|path| path.is_absolute());
        Some(named.or_else(|| Some(by_shell(&directories::BaseDirs::new()?).to_owned()))?.join(program))
    };
    let roaming = folder("APPDATA", directories::BaseDirs::config_dir);
    let local = folder("LOCALAPPDATA", directories::BaseDirs::data_local_dir);
    let within = |folder: &Option<PathBuf>, name| folder.as_ref().map(|folder| folder.join(name));
    // credbay 0.1 reads only the folder `config`, and keeps both data and state under `data`.
    let configs =
        [roaming.clone(), within(&roaming, "config"), env.home().map(|home| home.join(".config").join(program))];
    UserDirectories {
        configs: configs.into_iter().flatten().collect(),
        data: within(&local, r"data\data"),
        state: within(&local, r"data\state"),
        cache: within(&local, "cache"),
    }
}

/// Asks the shell and ignores %APPDATA%, as OpenTofu does.
pub fn roaming_directory(home: &Path) -> Option<PathBuf> {
    Some(directories::BaseDirs::new().map_or_else(|| home.join(r"AppData\Roaming"), |dirs| dirs.config_dir().into()))
}

/// Windows offers no other process's streams.
pub fn stderr_of_parent(_names: &[&str]) -> Option<std::fs::File> {
    None
}

//! Windows. unix.rs has the same functions, and says what each is for.
//!
//! Files are private by the access lists that they inherit from the user's profile.

use std::fs::{DirBuilder, File, Metadata, OpenOptions};
use std::io;
use std::os::windows::fs::MetadataExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Instant, SystemTime};

use super::{Environment, UserDirectories, deadline, text};

pub fn keep_new_files_usable() {}

pub fn keep_new_files_private() {}

pub fn private_directory() -> DirBuilder {
    DirBuilder::new()
}

pub fn private_file() -> OpenOptions {
    OpenOptions::new()
}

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

/// The standard library doesn't give the parent's id here, so runs that are close in time count as one.
pub fn parent_id() -> u32 {
    0
}

pub fn make_killable(_: &mut Command) {}

pub fn kill(child: &mut Child) {
    let _ = child.kill();
    let _ = child.wait();
}

/// Windows allows 32,767 UTF-16 units, and no text has more of those than it has bytes.
pub const MAX_VARIABLE: usize = 32 << 10;

/// Windows has no exec, so this waits for the command and takes its status.
pub fn hand_over_to(command: &mut Command) -> io::Error {
    match command.spawn().and_then(|child| Supervised(child).wait()) {
        Ok(status) => exit_like(status),
        Err(error) => error,
    }
}

pub struct Supervised(Child);

impl Supervised {
    pub fn start(mut command: Command, _directory: Option<&Path>) -> io::Result<Self> {
        command.spawn().map(Self)
    }

    /// The console sends Ctrl-C and Ctrl-Break to the command too, so credbay only has to survive them.
    pub fn wait(mut self) -> io::Result<ExitStatus> {
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGBREAK] {
            signal_hook::flag::register(signal, std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false)))?;
        }
        self.0.wait()
    }
}

pub fn exit_like(status: ExitStatus) -> ! {
    std::process::exit(status.code().unwrap_or(1))
}

pub fn is_stderr_stdout() -> bool {
    io::stdout().as_raw_handle() == io::stderr().as_raw_handle()
}

pub fn memory_file() -> Option<(File, std::path::PathBuf)> {
    None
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

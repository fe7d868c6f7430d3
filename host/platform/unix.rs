//! Linux, macOS and the other Unixes. windows.rs has the same functions.

mod command;
mod inherited;
mod modes;
mod owner;
mod prompting;
mod reading;

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::OnceLock;

use rustix::fs::Mode;
use rustix::process::{Pid, Signal};

use super::{Environment, UserDirectories};
pub use command::*;
pub use inherited::forbid_core_dumps;
pub use modes::*;
pub use owner::*;
pub use prompting::Terminal;
pub use reading::*;

/// What a shell adds to a program's bare name when it looks for it on PATH.
pub const PROGRAM_EXTENSIONS: &[&str] = &[""];

/// The umask that the process started with, which `exec` hands on to its command.
static USERS_UMASK: OnceLock<Mode> = OnceLock::new();

/// Takes the owner's bits out of the umask, so that no new file or directory is closed to its own user.
pub fn keep_new_files_usable() {
    let others = Mode::RWXG | Mode::RWXO;
    rustix::process::umask(*USERS_UMASK.get_or_init(|| rustix::process::umask(others)) & others);
}

/// WASI has no modes, so what a guest creates is private only through the umask.
pub fn keep_new_files_private() {
    let before = rustix::process::umask(Mode::RWXG | Mode::RWXO);
    USERS_UMASK.get_or_init(|| before);
}

fn restore_umask() {
    if let Some(umask) = USERS_UMASK.get() {
        rustix::process::umask(*umask);
    }
}

pub fn sync_directory(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// Syncs a directory into its parent, and so on upwards, for as long as the mode shows that credbay may have made it.
pub fn sync_way_to(directory: &Path) {
    let is_closed = |path: &&Path| path.metadata().is_ok_and(|metadata| metadata.mode() & 0o077 == 0);
    for parent in directory.ancestors().take_while(is_closed).filter_map(Path::parent) {
        // The last parent isn't credbay's, and may be unreadable or on a file system that can't sync.
        let _ = sync_directory(parent);
    }
}

/// Whether `ulimit -v` is in force.
pub fn has_address_limit() -> bool {
    rustix::process::getrlimit(rustix::process::Resource::As).current.is_some()
}

/// Changes whenever the file does. The change time can't be set back.
pub fn stamp(metadata: &Metadata) -> String {
    let (device, inode, size) = (metadata.dev(), metadata.ino(), metadata.size());
    format!("{device} {inode} {size} {}.{}", metadata.ctime(), metadata.ctime_nsec())
}

/// The user's terminal, whatever stdout and stderr lead to.
pub fn terminal() -> io::Result<File> {
    OpenOptions::new().write(true).open("/dev/tty")
}

/// The number of columns of the terminal on stdout, if it knows them.
pub fn terminal_width() -> Option<usize> {
    let size = rustix::termios::tcgetwinsize(io::stdout()).ok()?;
    (size.ws_col > 0).then_some(size.ws_col.into())
}

/// The parent process's id, which tells one run of the calling program from the next.
pub fn parent_id() -> u32 {
    std::os::unix::process::parent_id()
}

/// The parent's stderr, if its program has one of these names. Only Linux offers it.
///
/// It must be a pipe or a file that is appended to. In any other file the parent would write over what is added.
pub fn stderr_of_parent(names: &[&str]) -> Option<std::fs::File> {
    use rustix::fs::{FileType, Mode, OFlags};
    let about = |file: &str| std::fs::read_to_string(format!("/proc/{}/{file}", parent_id())).ok();
    about("comm").filter(|name| names.iter().any(|known| name.starts_with(known)))?;
    let flags =
        about("fdinfo/2")?.lines().find_map(|line| u32::from_str_radix(line.strip_prefix("flags:")?.trim(), 8).ok())?;
    let how = OFlags::WRONLY | OFlags::APPEND | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let stream = rustix::fs::open(format!("/proc/{}/fd/2", parent_id()), how, Mode::empty()).ok()?;
    let is_pipe = FileType::from_raw_mode(rustix::fs::fstat(&stream).ok()?.st_mode) == FileType::Fifo;
    (is_pipe || OFlags::from_bits_retain(flags).contains(OFlags::APPEND)).then(|| stream.into())
}

/// Lets `kill` reach what the command starts in turn. Not on a terminal, where a group of its own
/// would stop a command that asks for a passphrase.
pub fn make_killable(command: &mut Command) {
    if terminal().is_err() {
        command.process_group(0);
    }
}

pub fn kill(child: &mut Child) {
    let _ = rustix::process::kill_process_group(Pid::from_child(child), Signal::KILL);
    let _ = child.kill();
    let _ = child.wait();
}

pub async fn connect_socket(path: &Path) -> io::Result<tokio::net::UnixStream> {
    tokio::net::UnixStream::connect(path).await
}

/// Whether any user may make a symbolic link.
pub const HAS_SYMLINKS: bool = true;

pub fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

pub fn is_executable(path: &Path) -> bool {
    rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

/// By the XDG specification, which ignores a relative path, or on macOS by Apple's conventions.
pub fn user_directories(env: &Environment, program: &str) -> UserDirectories {
    let in_home = |folder: &str| Some(env.home()?.join(folder).join(program));
    let xdg = |variable: &str, default: &str| {
        let named = env.path(variable).filter(|path| path.is_absolute());
        named.map(|path| path.join(program)).or_else(|| in_home(default))
    };
    if cfg!(target_os = "macos") {
        let support = in_home("Library/Application Support");
        let within = |folder| support.as_ref().map(|support| support.join(folder));
        let (data, state) = (within("data"), within("state"));
        // Most command-line tools keep their config under ~/.config on macOS too.
        let mut configs: Vec<_> =
            [support, xdg("XDG_CONFIG_HOME", ".config"), in_home(".config")].into_iter().flatten().collect();
        configs.dedup();
        return UserDirectories { configs, data, state, cache: in_home("Library/Caches") };
    }
    UserDirectories {
        configs: xdg("XDG_CONFIG_HOME", ".config").into_iter().collect(),
        data: xdg("XDG_DATA_HOME", ".local/share").map(|data| data.join("data")),
        state: xdg("XDG_STATE_HOME", ".local/state"),
        cache: xdg("XDG_CACHE_HOME", ".cache"),
    }
}

/// Windows' roaming application data folder, which other systems don't have.
pub fn roaming_directory(_home: &Path) -> Option<std::path::PathBuf> {
    None
}

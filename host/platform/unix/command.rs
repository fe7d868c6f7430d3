//! Runs the command of `exec` so that its status and signals are as if it were run directly.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, Signal, getpgid, getpgrp, getpid};
use signal_hook::consts::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::Signals;

use super::inherited::{forbid_core_dumps, hand_on};

/// Linux's limit for one `NAME=value` with its final NUL.
pub const MAX_VARIABLE: usize = 128 << 10;

const FORWARDED: [i32; 7] = [SIGHUP, SIGINT, SIGQUIT, SIGALRM, SIGTERM, SIGUSR1, SIGUSR2];

/// The sentinel ends on any forwarded signal. Its input ends only if credbay is killed outright, and it then
/// kills the command (`$1`) and removes the directory of secret files (`$2`).
const SENTINEL: &str =
    r#"trap 'exit 0' HUP INT QUIT ALRM TERM USR1 USR2; read -r _; kill -KILL "$1"; [ -z "$2" ] || /bin/rm -rf "$2""#;

/// How long the sentinel gets to show that it received a signal too.
const SENTINEL_TIMEOUT: Duration = Duration::from_millis(250);

/// Becomes the command, so that its exit status and signals are ours. Returns only on failure.
pub fn hand_over_to(mut command: Command) -> io::Error {
    hand_on(&mut command);
    let error = command.exec();
    forbid_core_dumps();
    error
}

/// A command that runs as a child in this process's group, for when credbay has to outlast it.
///
/// A signal for credbay alone must be forwarded. One for the whole group, such as Ctrl-C, must not be: it has
/// reached the command already, and OpenTofu abandons its state on a second. A signal doesn't say which kind
/// it is, so a sentinel process in the group shows that by receiving it or not.
pub struct Supervised {
    child: Child,
    signals: Signals,
    sentinel: Option<Child>,
    directory: PathBuf,
}

impl Supervised {
    /// `directory` is removed if this process is killed.
    pub fn start(mut command: Command, directory: Option<&Path>) -> io::Result<Self> {
        let signals = Signals::new([SIGCHLD])?;
        hand_on(&mut command);
        let child = command.spawn()?;
        let mut this = Self { child, signals, sentinel: None, directory: directory.unwrap_or(Path::new("")).into() };
        // Handlers are set only now, so that the command inherits a signal that `nohup` has set to be ignored.
        FORWARDED.into_iter().try_for_each(|signal| this.signals.add_signal(signal))?;
        this.start_sentinel();
        Ok(this)
    }

    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        // Only this loop reaps the command, so its id is still its own whenever a signal is forwarded.
        let status = loop {
            if let Some(status) = self.child.try_wait()? {
                break status;
            }
            let received: Vec<_> = self.signals.wait().filter(|signal| *signal != SIGCHLD).collect();
            if !received.is_empty() {
                self.forward(&received);
            }
        };
        if let Some(sentinel) = &mut self.sentinel {
            let _ = sentinel.kill();
            let _ = sentinel.wait();
        }
        Ok(status)
    }

    /// From here on these signals end credbay, which may be waiting for output from a background process.
    pub fn release_signals(self) {
        for signal in [SIGHUP, SIGINT, SIGTERM] {
            let _ = signal_hook::flag::register_conditional_default(signal, Arc::new(AtomicBool::new(true)));
        }
    }

    fn forward(&mut self, received: &[i32]) {
        let went_to_group = match &mut self.sentinel {
            Some(sentinel) => ends_within(sentinel, SENTINEL_TIMEOUT),
            // Without a shell there is no sentinel, and only the terminal's keys can be guessed.
            None => received.iter().all(|signal| [SIGINT, SIGQUIT].contains(signal)) && super::terminal().is_ok(),
        };
        let (child, received) =
            (Pid::from_child(&self.child), received.iter().copied().filter_map(Signal::from_named_raw));
        if went_to_group {
            // A command such as `timeout` makes a group of its own. Where credbay leads this group, the command would
            // have led it in credbay's place, and so would have stayed in it.
            if getpgrp() == getpid() && getpgid(Some(child)) == Ok(child) {
                received.for_each(|signal| _ = rustix::process::kill_process_group(child, signal));
            }
            // A sender may signal credbay and then its group, as `timeout` does. That counts as one signal.
            self.signals.pending().for_each(drop);
            return self.start_sentinel();
        }
        received.for_each(|signal| _ = rustix::process::kill_process(child, signal));
    }

    fn start_sentinel(&mut self) {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SENTINEL, "sentinel", &self.child.id().to_string()]).arg(&self.directory).env_clear();
        self.sentinel = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();
    }
}

fn ends_within(process: &mut Child, timeout: Duration) -> bool {
    let deadline = Instant::now() + timeout;
    while matches!(process.try_wait(), Ok(None)) {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    true
}

/// Ends this process with the same status, or by the same signal.
pub fn exit_like(status: ExitStatus) -> ! {
    // The first process of a container can't be ended by a signal of its own.
    if let Some(signal) = status.signal().filter(|_| std::process::id() != 1) {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    std::process::exit(status.code().unwrap_or(128 + status.signal().unwrap_or(0)))
}

/// stdout and stderr, without the buffer that would keep the bytes of a failed write.
pub fn unbuffered_outputs() -> io::Result<[File; 2]> {
    Ok([io::stdout().as_fd().try_clone_to_owned()?.into(), io::stderr().as_fd().try_clone_to_owned()?.into()])
}

/// For an output that another process has made non-blocking.
pub fn wait_until_writable(output: &File) {
    let _ = poll(&mut [PollFd::new(output, PollFlags::OUT)], None);
}

/// Whether stdout and stderr lead to one file, pipe or terminal.
pub fn is_stderr_stdout() -> bool {
    let (out, err) = (rustix::fs::fstat(io::stdout()), rustix::fs::fstat(io::stderr()));
    matches!((out, err), (Ok(out), Ok(err)) if (out.st_dev, out.st_ino) == (err.st_dev, err.st_ino))
}

/// Whether stderr is a pipe, on a system whose shells don't make one to redirect it to a file.
pub fn is_stderr_plain_pipe() -> bool {
    rustix::fs::fstat(io::stderr()).is_ok_and(|stat| rustix::fs::FileType::from_raw_mode(stat.st_mode).is_fifo())
}

/// A private file that is on no disk, and a path that leads to it while this process holds it open.
#[cfg(target_os = "linux")]
pub fn memory_file() -> Option<(File, PathBuf)> {
    use std::os::fd::AsRawFd;

    use rustix::fs::{MemfdFlags, Mode};

    let file = File::from(rustix::fs::memfd_create("credbay", MemfdFlags::CLOEXEC).ok()?);
    rustix::fs::fchmod(&file, Mode::RUSR | Mode::WUSR).ok()?;
    // The path goes through this process, so it works in programs that close the descriptors they inherit.
    let path = std::fs::canonicalize("/proc/self").ok()?.join("fd").join(file.as_raw_fd().to_string());
    // Other processes can't follow it if this one is not dumpable, in which case /proc shows it as root's.
    super::modes::permissions(&path.symlink_metadata().ok()?).is_private.then_some((file, path))
}

#[cfg(not(target_os = "linux"))]
pub fn memory_file() -> Option<(File, PathBuf)> {
    None
}

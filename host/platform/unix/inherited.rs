//! What the command of `exec` would have inherited, had credbay not changed it for itself.

#![allow(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Rust ignores the first of these before `main`, and credbay handles the others.
const CHANGED_SIGNALS: [i32; 3] = [libc::SIGPIPE, libc::SIGCHLD, libc::SIGXFSZ];

/// A bit for each of those signals that was ignored when the process started, as systemd does with SIGPIPE.
static IGNORED_SIGNALS: AtomicU32 = AtomicU32::new(0);
static USERS_CORE_LIMIT: OnceLock<Rlimit> = OnceLock::new();

#[used]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_os = "macos"), unsafe(link_section = ".init_array"))]
static BEFORE_MAIN: extern "C" fn() = note_ignored_signals;

extern "C" fn note_ignored_signals() {
    for (bit, signal) in CHANGED_SIGNALS.into_iter().enumerate() {
        // SAFETY: all zeroes are a valid `sigaction`, and without a new action the call only fills that in.
        let is_ignored = unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
        };
        IGNORED_SIGNALS.fetch_or(u32::from(is_ignored) << bit, Relaxed);
    }
}

/// A core dump would hold secrets. The limit becomes one byte, since at zero Linux still pipes a dump to a crash reporter.
/// Making the process undumpable would close /proc/PID/fd to the command of `exec`, whose secret files are there.
pub fn forbid_core_dumps() {
    let maximum = USERS_CORE_LIMIT.get_or_init(|| getrlimit(Resource::Core)).maximum;
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(maximum.unwrap_or(1).min(1)), maximum });
}

/// Gives the command the umask, the limit on core dumps and the ignored signals that this process started with.
///
/// With a step before exec, std starts it by `execvp`, which runs a script without `#!` as a shell would.
pub(super) fn hand_on(command: &mut Command) {
    super::restore_umask();
    let (limit, ignored) = (*USERS_CORE_LIMIT.get_or_init(|| getrlimit(Resource::Core)), IGNORED_SIGNALS.load(Relaxed));
    // SAFETY: between fork and exec this only makes system calls, and neither allocates nor locks.
    unsafe {
        command.pre_exec(move || {
            for (_, signal) in CHANGED_SIGNALS.into_iter().enumerate().filter(|(bit, _)| ignored >> bit & 1 == 1) {
                libc::signal(signal, libc::SIG_IGN);
            }
            Ok(setrlimit(Resource::Core, limit)?)
        })
    };
}

//! A core dump of credbay would hold secrets, so it never leaves one.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::OnceLock;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// The limit that the process started with, which `exec` hands on to its command.
static USERS_LIMIT: OnceLock<Rlimit> = OnceLock::new();

/// The limit becomes one byte, since at zero Linux still pipes a dump to a crash reporter. Making the process undumpable
/// would close /proc/PID/fd to the command of `exec`, whose secret files are there.
pub fn forbid_core_dumps() {
    let maximum = USERS_LIMIT.get_or_init(|| getrlimit(Resource::Core)).maximum;
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(maximum.unwrap_or(1).min(1)), maximum });
}

/// Gives the command the limit that this process started with.
#[allow(unsafe_code)]
pub(super) fn restore_core_limit(command: &mut Command) {
    let limit = *USERS_LIMIT.get_or_init(|| getrlimit(Resource::Core));
    // SAFETY: between fork and exec this makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(move || Ok(setrlimit(Resource::Core, limit)?)) };
}

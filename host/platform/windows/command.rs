//! Running the user's command for `exec`, and knowing the process that runs credbay.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::windows::io::{AsHandle, AsRawHandle, FromRawHandle, OwnedHandle};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::ptr::null;
use std::time::Duration;

use windows_sys::Win32::Foundation::{FALSE, INVALID_HANDLE_VALUE, TRUE};
use windows_sys::Win32::System::Console::{CTRL_CLOSE_EVENT, SetConsoleCtrlHandler};
use windows_sys::Win32::System::Diagnostics::ToolHelp::{
    CreateToolhelp32Snapshot, PROCESSENTRY32W, Process32FirstW, Process32NextW, TH32CS_SNAPPROCESS,
};
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE,
    JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK, JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectExtendedLimitInformation,
    SetInformationJobObject,
};
use windows_sys::core::BOOL;

use super::checked;

/// Windows allows 32,767 UTF-16 units, and no text has more of those than it has bytes.
pub const MAX_VARIABLE: usize = 32 << 10;

/// Windows has no exec, so this waits for the command and takes its status.
pub fn hand_over_to(command: Command) -> io::Error {
    match Supervised::start(command, None).and_then(|mut child| child.wait()) {
        Ok(status) => exit_like(status),
        Err(error) => error,
    }
}

pub struct Supervised {
    child: Child,
    _job: Option<OwnedHandle>,
}

impl Supervised {
    /// Nothing removes the directory if this process is killed.
    pub fn start(mut command: Command, _directory: Option<&Path>) -> io::Result<Self> {
        // SAFETY: the handler is a plain function. The command doesn't inherit it.
        checked(unsafe { SetConsoleCtrlHandler(Some(leave_to_command), TRUE) })?;
        let child = command.spawn()?;
        // A CI agent's own job may forbid another, which is no reason to stop.
        Ok(Self { _job: end_with_this_process(&child).ok(), child })
    }

    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        self.child.wait()
    }

    /// From here on Ctrl-C ends credbay, which may be waiting for output from a background process.
    pub fn release_signals(self) {
        // SAFETY: as in `start`.
        unsafe { SetConsoleCtrlHandler(Some(leave_to_command), FALSE) };
    }
}

/// The console sends its events to the command too, so credbay only has to outlast them.
extern "system" fn leave_to_command(event: u32) -> BOOL {
    // When the console closes, Windows ends the process as soon as this returns, or after a few seconds.
    if event == CTRL_CLOSE_EVENT {
        std::thread::sleep(Duration::from_secs(60));
    }
    TRUE
}

/// Windows kills the child when the returned job is closed. What the child starts in turn may go on.
fn end_with_this_process(child: &Child) -> io::Result<OwnedHandle> {
    let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK;
    // SAFETY: the job is new, so it has one owner, and the size is that of the limits.
    unsafe {
        let job = CreateJobObjectW(null(), null());
        checked((!job.is_null()).into())?;
        let (owned, size) = (OwnedHandle::from_raw_handle(job), size_of_val(&limits) as u32);
        checked(SetInformationJobObject(job, JobObjectExtendedLimitInformation, (&raw const limits).cast(), size))?;
        checked(AssignProcessToJobObject(job, child.as_raw_handle()))?;
        Ok(owned)
    }
}

pub fn exit_like(status: ExitStatus) -> ! {
    std::process::exit(status.code().unwrap_or(1))
}

/// stdout and stderr, without the buffer that would keep the bytes of a failed write.
pub fn unbuffered_outputs() -> io::Result<[File; 2]> {
    Ok([io::stdout().as_handle().try_clone_to_owned()?.into(), io::stderr().as_handle().try_clone_to_owned()?.into()])
}

/// Windows has no way to wait for room in a pipe.
pub fn wait_until_writable(_: &File) {
    std::thread::sleep(Duration::from_millis(10));
}

pub fn is_stderr_stdout() -> bool {
    io::stdout().as_raw_handle() == io::stderr().as_raw_handle()
}

/// PowerShell redirects to a file through a pipe, so no pipe can be told from a file here.
pub fn is_stderr_plain_pipe() -> bool {
    false
}

pub fn memory_file() -> Option<(File, PathBuf)> {
    None
}

/// Gives this process's own id if the parent's can't be found, so that no two runs count as one.
pub fn parent_id() -> u32 {
    let own = std::process::id();
    let mut entry = PROCESSENTRY32W { dwSize: size_of::<PROCESSENTRY32W>() as u32, ..Default::default() };
    // SAFETY: the snapshot is new, so it has one owner, and the entry states its size.
    unsafe {
        let snapshot = CreateToolhelp32Snapshot(TH32CS_SNAPPROCESS, 0);
        if snapshot == INVALID_HANDLE_VALUE {
            return own;
        }
        let _owned = OwnedHandle::from_raw_handle(snapshot);
        let mut found = Process32FirstW(snapshot, &mut entry);
        while found != FALSE && entry.th32ProcessID != own {
            found = Process32NextW(snapshot, &mut entry);
        }
        if found == FALSE { own } else { entry.th32ParentProcessID }
    }
}

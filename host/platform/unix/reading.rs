//! Reads a file that may be a pipe, without waiting for ever. A regular file costs no extra system call.

use std::fs::{File, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fs::OFlags;

use crate::errors::ErrorKind;
use crate::platform::deadline;
use crate::text;

/// Opens a FIFO without waiting for its writer.
pub fn open_to_read(path: &Path) -> io::Result<File> {
    match OpenOptions::new().read(true).custom_flags(OFlags::NONBLOCK.bits().cast_signed()).open(path) {
        // A file server holds a lease on the file. The kernel bounds the wait for its release.
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => File::open(path),
        opened => opened,
    }
}

/// Reads a file from `open_to_read`, and gives up on a pipe at the deadline.
pub fn read_to_end(file: File, limit: usize, deadline: Instant) -> Result<Vec<u8>> {
    text::read_limited(BoundedReader { file, deadline, has_started: false }, limit).map_err(|error| {
        if error.downcast_ref().is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::TimedOut) {
            ErrorKind::TimedOut.because("timed out waiting for a writer to finish, since it is a pipe")
        } else {
            error
        }
    })
}

struct BoundedReader {
    file: File,
    deadline: Instant,
    /// Until then, the end of a FIFO may only mean that its writer hasn't opened it yet.
    has_started: bool,
}

impl Read for BoundedReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.file.read(buffer) {
                Ok(0) if !self.has_started && self.file.metadata()?.file_type().is_fifo() => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                read => return read.inspect(|_| self.has_started = true),
            }
            let timeout = Timespec::try_from(deadline::time_left(self.deadline)).map_err(io::Error::other)?;
            if rustix::event::poll(&mut [PollFd::new(&self.file, PollFlags::IN)], Some(&timeout))? == 0 {
                return Err(io::ErrorKind::TimedOut.into());
            }
            self.has_started = true;
        }
    }
}

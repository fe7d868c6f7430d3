//! The terminal on which a program that credbay runs can ask a person for a code or a passphrase.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::process::Command;

use rustix::termios::{self, OptionalActions, Termios};

use crate::platform::Environment;

pub struct Terminal {
    file: File,
    modes: Termios,
}

impl Terminal {
    /// There is none for a job in the background, which would be stopped if it asked.
    pub fn in_foreground() -> Option<Self> {
        let file = File::options().read(true).write(true).open("/dev/tty").ok()?;
        let modes = termios::tcgetattr(&file).ok()?;
        (termios::tcgetpgrp(&file).ok()? == rustix::process::getpgrp()).then_some(Self { file, modes })
    }

    /// gpg has its agent ask, in another session, so it needs the terminal's own name.
    pub fn introduce(&self, command: &mut Command, env: &Environment) {
        if let Some(name) = device_name().filter(|_| env.get("GPG_TTY").is_none()) {
            command.env("GPG_TTY", name);
        }
    }

    /// Whether a program has switched the echo or the line editing off, as it does to ask for a secret.
    pub fn is_prompting(&self) -> bool {
        termios::tcgetattr(&self.file).is_ok_and(|now| now.local_modes != self.modes.local_modes)
    }

    /// Undoes what a program that was killed has left.
    pub fn restore(&self) {
        let _ = termios::tcsetattr(&self.file, OptionalActions::Now, &self.modes);
    }
}

/// A helper's own streams are pipes, and then only Linux tells which terminal it has.
fn device_name() -> Option<PathBuf> {
    let (stdin, stderr) = (io::stdin(), io::stderr());
    if let Some(stream) = [stdin.as_fd(), stderr.as_fd()].into_iter().find(|stream| stream.is_terminal()) {
        return Some(std::ffi::OsStr::from_bytes(termios::ttyname(stream, Vec::new()).ok()?.as_bytes()).into());
    }
    let status = std::fs::read_to_string("/proc/self/stat").ok()?;
    let number: u32 = status.rsplit_once(')')?.1.split_whitespace().nth(4)?.parse().ok()?;
    let (major, minor) = ((number >> 8) & 0xfff, (number & 0xff) | ((number >> 12) & 0xfff00));
    match major {
        136..=143 => Some(format!("/dev/pts/{}", (major - 136) * 256 + minor).into()),
        4 if minor < 64 => Some(format!("/dev/tty{minor}").into()),
        _ => None,
    }
}

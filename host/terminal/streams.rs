//! The input and output that a protocol is given: the process's own, or buffers in a test.

use std::fmt::Display;
use std::io::{self, BufRead, Write};

use anyhow::{Context, Result};
use zeroize::Zeroizing;

use crate::errors::limits;
use crate::secrets::{Secret, screen};
use crate::text;

pub struct Streams<'a> {
    pub input: Box<dyn BufRead + 'a>,
    pub output: Box<dyn Write + Send + 'a>,
    pub errors: Box<dyn Write + Send + 'a>,
    /// Whether a person types the input. It is a function because most calls needn't ask the system.
    pub is_terminal: fn() -> bool,
}

impl Streams<'_> {
    /// All of the input, up to the limit of a value.
    pub fn read(&mut self) -> Result<Zeroizing<Vec<u8>>> {
        Ok(text::read_limited(&mut self.input, limits::VALUE).context("can't take what is on stdin")?.into())
    }

    /// As `read`, decoded as `text::decode` does.
    pub fn read_text(&mut self) -> Result<Secret> {
        text::decode(&self.read()?).map(Secret::new).context("can't take what is on stdin")
    }

    /// Reads the input to its end and drops it, so that its writer isn't left with a broken pipe.
    pub fn drain(&mut self) {
        if !(self.is_terminal)() {
            let _ = io::copy(&mut self.input, &mut io::sink());
        }
    }

    /// Writes a line to the output.
    pub fn say(&mut self, line: impl Display) -> Result<()> {
        write_line(&mut self.output, line)
    }

    /// Writes a message for a person.
    pub fn tell(&mut self, line: impl Display) {
        tell(&mut self.errors, line);
    }
}

/// The error of a write whose reader has gone away.
#[derive(Debug, derive_more::Display, derive_more::Error)]
#[display("stdout is closed")]
pub struct ClosedPipe;

pub fn write(output: &mut dyn Write, bytes: &[u8]) -> Result<()> {
    match output.write_all(bytes).and_then(|()| output.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
        written => written.context("can't write to stdout"),
    }
}

pub fn write_line(output: &mut dyn Write, line: impl Display) -> Result<()> {
    write(output, Secret::new(format!("{line}\n")).expose().as_bytes())
}

/// Writes a message, whose failure has nowhere to be reported.
pub fn tell(errors: &mut dyn Write, line: impl Display) {
    let _ = errors.write_all(screen::message(&format!("{line}\n")).as_bytes());
}

//! `--mask`: passes a command's stdout and stderr on through a mask.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, ErrorKind, PipeReader, Write};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result};

use super::Mask;
use crate::platform::{self, Environment};
use crate::secrets::Secret;
use crate::terminal::console;

/// The reading ends of the command's output, each with the file that it is copied to.
pub struct Pipes {
    mask: Arc<Mask>,
    is_on_github: bool,
    streams: Vec<(PipeReader, File)>,
}

/// The threads that pass the output on. Each gives the first error that lost some output.
pub struct Copying(Vec<JoinHandle<Option<io::Error>>>);

impl Pipes {
    /// Gives the command pipes for its stdout and stderr.
    pub fn attach(values: &[&Secret], command: &mut Command, env: &Environment) -> Result<Self> {
        let mask = Arc::new(Mask::new(values.iter().copied())?);
        let is_on_github = is_read_by_github(env);
        if is_on_github {
            register_with_github(values);
        }
        let mut connect = || {
            let ([stdout, stderr], (reader, writer)) = (platform::unbuffered_outputs()?, io::pipe()?);
            let mut streams = vec![(reader, stdout)];
            // One pipe keeps the order of the writes where both streams lead to one place.
            if platform::is_stderr_stdout() {
                command.stderr(writer.try_clone()?);
            } else {
                let (reader, writer) = io::pipe()?;
                streams.push((reader, stderr));
                command.stderr(writer);
            }
            command.stdout(writer);
            io::Result::Ok(streams)
        };
        Ok(Self { mask, is_on_github, streams: connect().context("can't make a pipe for the command's output")? })
    }

    /// Gives a function that adds a value to the mask. `hidden` has the values that are masked already.
    pub fn extender(&self, hidden: Vec<Secret>) -> impl Fn(&Secret) -> Result<()> + Send + Sync + use<> {
        let (mask, is_on_github, hidden) = (Arc::clone(&self.mask), self.is_on_github, Mutex::new(hidden));
        move |value| {
            let mut hidden = platform::locked(&hidden);
            if hidden.contains(value) {
                return Ok(());
            } else if is_on_github {
                register_with_github(&[value]);
            }
            hidden.push(value.clone());
            mask.replace(hidden.iter())
        }
    }

    pub fn copy(self) -> Copying {
        let copy = |(reader, file)| {
            let mask = Arc::clone(&self.mask);
            thread::spawn(move || {
                let mut output = Output { file, lost: None };
                // This ends early only if the output's reader has gone. The command then finds its own pipe closed too.
                let _ = mask.copy(reader, &mut output);
                output.lost
            })
        };
        Copying(self.streams.into_iter().map(copy).collect())
    }
}

impl Copying {
    /// Waits until every process that holds the pipes has closed them.
    pub fn finish(self) {
        for error in self.0.into_iter().filter_map(|thread| thread.join().ok()?) {
            console::tell(format_args!("credbay: some of the command's output was lost: {error}"));
        }
    }
}

/// One of credbay's outputs. Output that can't be written to a full disk or a closed terminal is dropped. Giving up
/// would close the command's pipe, and so kill a command that would otherwise survive.
struct Output {
    file: File,
    lost: Option<io::Error>,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match self.file.write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => platform::wait_until_writable(&self.file),
                Err(error) if !matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::Interrupted) => {
                    self.lost.get_or_insert(error);
                    return Ok(bytes.len());
                }
                written => return written,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The lines that register values hold them in clear, so only the runner may get them. The runner gives a step one pipe
/// for stdout and another for stderr. Anything else means a redirection, such as `> log 2>&1` or `2>&1 | tee log`.
pub fn is_read_by_github(env: &Environment) -> bool {
    if !is_on_github(env) {
        return false;
    }
    let is_direct = platform::is_stderr_plain_pipe() && !platform::is_stderr_stdout();
    if !is_direct {
        console::tell("credbay: stderr may be redirected, so the values are not registered with GitHub's runner");
    }
    is_direct
}

pub fn is_on_github(env: &Environment) -> bool {
    env.get("GITHUB_ACTIONS").is_some_and(|value| value == "true")
}

/// Has GitHub's runner hide the values in the rest of the job's log too.
pub fn register_with_github(values: &[&Secret]) {
    for line in values.iter().flat_map(|value| lines_of(value.expose())).collect::<BTreeSet<_>>() {
        console::reveal_on_stderr(format!("::add-mask::{}\n", line.replace('%', "%25")));
    }
}

/// The lone brackets of a JSON document are left out, since hiding them would garble the rest of the log.
fn lines_of(value: &str) -> impl Iterator<Item = &str> {
    let is_bracket = |line: &str| line != value.trim() && ["{", "}", "},", "[", "]", "],"].contains(&line);
    value.split(['\n', '\r']).map(str::trim).filter(move |line| !line.is_empty() && !is_bracket(line))
}

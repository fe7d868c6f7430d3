//! `--mask`: passes a command's stdout and stderr on through a mask.

use std::io::{self, PipeReader};
use std::process::Command;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow};

use super::Mask;
use crate::platform::{self, Environment};
use crate::terminal::console;

/// The reading ends of the command's output.
pub struct Pipes {
    mask: Arc<Mask>,
    stdout: PipeReader,
    stderr: Option<PipeReader>,
}

/// The threads that pass the output on.
pub struct Copying(Vec<JoinHandle<io::Result<()>>>);

impl Pipes {
    /// Gives the command pipes for its stdout and stderr.
    pub fn attach(mask: Mask, command: &mut Command, env: &Environment) -> Result<Self> {
        if env.get("GITHUB_ACTIONS").is_some_and(|value| value == "true") {
            register_with_github(&mask);
        }
        let pipe = || io::pipe().context("can't make a pipe for the command's output");
        let (stdout, stdout_writer) = pipe()?;
        // One pipe keeps the order of the writes where both streams lead to one place.
        let (stderr, stderr_writer) = if platform::is_stderr_stdout() {
            (None, stdout_writer.try_clone()?)
        } else {
            pipe().map(|(reader, writer)| (Some(reader), writer))?
        };
        command.stdout(stdout_writer).stderr(stderr_writer);
        Ok(Self { mask: Arc::new(mask), stdout, stderr })
    }

    pub fn copy(self) -> Copying {
        let (Self { mask, stdout, stderr }, mut threads) = (self, Vec::new());
        if let Some(stderr) = stderr {
            let mask = Arc::clone(&mask);
            threads.push(thread::spawn(move || mask.copy(stderr, io::stderr())));
        }
        threads.push(thread::spawn(move || mask.copy(stdout, io::stdout())));
        Copying(threads)
    }
}

impl Copying {
    /// Waits until every process that holds the pipes has closed them.
    pub fn finish(self) -> Result<()> {
        let outcomes: Vec<_> = self.0.into_iter().map(JoinHandle::join).collect();
        outcomes.into_iter().try_for_each(|outcome| match outcome {
            // The command's own pipe was closed in turn, so it has met the same error.
            Ok(Err(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            Ok(copied) => copied.context("can't pass on the command's output"),
            Err(_) => Err(anyhow!("can't pass on the command's output")),
        })
    }
}

/// Has GitHub's runner hide the values in the rest of the job's log too.
///
/// The lines that tell it hold the values in clear, so only the runner may get them. It gives a step one pipe for
/// stdout and another for stderr. Anything else means a redirection, such as `> log 2>&1` or `2>&1 | tee log`.
fn register_with_github(mask: &Mask) {
    if !platform::is_stderr_plain_pipe() || platform::is_stderr_stdout() {
        console::tell("credbay: stderr may be redirected, so the values are not registered with GitHub's runner");
        return;
    }
    for text in mask.texts() {
        console::reveal_on_stderr(format!("::add-mask::{}\n", text.expose().replace('%', "%25")));
    }
}

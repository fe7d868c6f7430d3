//! Running one command to its end.

use std::ffi::OsStr;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::Outcome;

/// Only a hang takes this long, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(600);

/// A command that has not started yet.
#[must_use = "call `run` or `spawn`"]
pub struct Run {
    command: Command,
    input: Option<Box<dyn Read + Send>>,
}

impl Run {
    pub fn new(command: Command) -> Self {
        Self { command, input: None }
    }

    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    pub fn args(mut self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    pub fn env(mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn env_remove(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    pub fn current_dir(mut self, dir: impl AsRef<Path>) -> Self {
        self.command.current_dir(dir);
        self
    }

    /// Feeds stdin through a pipe. Without this, stdin is /dev/null.
    pub fn stdin(self, bytes: impl AsRef<[u8]>) -> Self {
        self.stdin_from(Cursor::new(bytes.as_ref().to_vec()))
    }

    pub fn stdin_from(mut self, reader: impl Read + Send + 'static) -> Self {
        self.input = Some(Box::new(reader));
        self
    }

    /// For a test that holds the pipes itself.
    pub fn into_command(self) -> Command {
        self.command
    }

    #[track_caller]
    pub fn run(self) -> Outcome {
        self.spawn().wait()
    }

    #[track_caller]
    pub fn spawn(self) -> Running {
        let Self { mut command, input } = self;
        let words = [command.get_program()].into_iter().chain(command.get_args());
        let line = words.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" ");
        let stdin = if input.is_some() { Stdio::piped() } else { Stdio::null() };
        command.stdin(stdin).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = match command.spawn() {
            Ok(child) => child,
            Err(error) => panic!("can't start `{line}`: {error}"),
        };
        let feeder = input
            .zip(child.stdin.take())
            .map(|(mut input, mut pipe)| thread::spawn(move || io::copy(&mut input, &mut pipe).is_ok()));
        let output = Some([collect(child.stdout.take().unwrap()), collect(child.stderr.take().unwrap())]);
        Running { line, child, feeder, output }
    }
}

/// A started command. It is killed when dropped.
pub struct Running {
    line: String,
    child: Child,
    feeder: Option<JoinHandle<bool>>,
    output: Option<[JoinHandle<String>; 2]>,
}

impl Running {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    #[track_caller]
    pub fn kill(mut self) -> Outcome {
        self.child.kill().unwrap();
        self.wait()
    }

    /// Fails if the command hangs or panics.
    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        let start = Instant::now();
        while self.is_running() {
            assert!(start.elapsed() < PATIENCE, "`{}` hangs", self.line);
            thread::sleep((start.elapsed() / 10).clamp(Duration::from_millis(1), PATIENCE / 10_000));
        }
        let [stdout, stderr] = self.output.take().unwrap().map(|pipe| pipe.join().unwrap());
        let outcome = Outcome {
            command: self.line.clone(),
            status: self.child.wait().unwrap(),
            stdin_taken: self.feeder.take().is_none_or(|feeder| feeder.join().unwrap()),
            stdout,
            stderr,
        };
        assert!(!outcome.stderr.contains("panicked at"), "it panicked\n{outcome}");
        outcome
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn collect(mut pipe: impl Read + Send + 'static) -> JoinHandle<String> {
    thread::spawn(move || {
        let mut bytes = Vec::new();
        pipe.read_to_end(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    })
}

/// Polls, with a limit that only a hang reaches.
#[track_caller]
pub fn await_that(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

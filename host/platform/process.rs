//! Running a program to its end, within a deadline and with its output bounded.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use zeroize::Zeroizing;

use super::{Environment, Terminal, deadline, patience};
use crate::errors::ErrorKind;
use crate::text;

const MAX_STDERR: u64 = 64 << 10;
/// How long stderr may stay open after the program's end. A daemon that it started may never close it.
const STDERR_TIMEOUT: Duration = Duration::from_millis(100);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Lists the programs that credbay is waiting for, further up among this process's ancestors.
const WAITING_FOR: &str = "CREDBAY_WAITING_FOR";
pub const CALLS_ITSELF: &str = "it would end up calling itself through credbay";

pub struct Output {
    pub status: ExitStatus,
    pub stdout: Zeroizing<Vec<u8>>,
    /// Only its start. It may hold a secret.
    pub stderr: Zeroizing<Vec<u8>>,
}

/// The program gets none of our own streams: they may carry a protocol, whose client would also wait for
/// whatever inherits them. It is killed if it outlasts the deadline or writes more than `max_stdout`.
///
/// Where there is a terminal, the program may be asking a person. The deadline then waits, and `show` is given each
/// piece of error output that may be a prompt.
pub fn run(
    mut command: Command,
    env: &Environment,
    stdin: &[u8],
    max_stdout: usize,
    deadline: Instant,
    show: fn(&str),
) -> Result<Output> {
    command.stdin(if stdin.is_empty() { Stdio::null() } else { Stdio::piped() });
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    super::make_killable(&mut command);
    let terminal = Terminal::in_foreground();
    terminal.iter().for_each(|terminal| terminal.introduce(&mut command, env));
    let mut child = command.spawn().context("can't start it")?;
    let mut person = terminal.as_ref().map(|terminal| Person {
        terminal,
        show,
        started: Instant::now(),
        notice_at: Some(deadline),
        shown: 0,
    });
    let output = patience::waiting(terminal.is_some(), deadline, |deadline| {
        collect(&mut child, stdin, max_stdout, deadline, &mut person)
    });
    let output = output.inspect_err(|_| super::kill(&mut child));
    if !output.as_ref().is_ok_and(|output| output.status.code().is_some()) {
        terminal.iter().for_each(Terminal::restore);
    }
    output
}

/// Whoever may be at the terminal.
struct Person<'a> {
    terminal: &'a Terminal,
    show: fn(&str),
    started: Instant,
    /// When to say that the wait goes on, unless the program has said something itself.
    notice_at: Option<Instant>,
    /// How much of the error output they have seen.
    shown: usize,
}

impl Person<'_> {
    fn update(&mut self, stderr: &[u8]) {
        if self.started.elapsed() >= patience::REACTION_TIME && stderr.len() > self.shown {
            (self.show)(&String::from_utf8_lossy(&stderr[self.shown..]));
            (self.shown, self.notice_at) = (stderr.len(), None);
        } else if self.notice_at.take_if(|time| *time <= Instant::now()).is_some() && !self.terminal.is_prompting() {
            (self.show)("credbay: still waiting for a program, which may be asking you something; Ctrl-C gives up\n");
        }
    }
}

/// Fails if credbay has started this very command already, and that has led here. Otherwise the command is told of
/// itself, so that a credbay which it starts can find the same.
pub fn refuse_loop(command: &mut Command, env: &Environment) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    (command.get_program(), Vec::from_iter(command.get_args()), command.get_current_dir()).hash(&mut hasher);
    Vec::from_iter(command.get_envs()).hash(&mut hasher);
    // A few bits tell commands apart, and give nothing away of a secret in their variables.
    let (own, outer) = (format!("{:08x}", hasher.finish() as u32), env.get(WAITING_FOR).unwrap_or_default());
    let outer = outer.to_string_lossy();
    ensure!(outer.split(' ').all(|other| other != own), CALLS_ITSELF);
    command.env(WAITING_FOR, format!("{own} {outer}").trim_end());
    Ok(())
}

fn collect(
    child: &mut Child,
    stdin: &[u8],
    max_stdout: usize,
    deadline: Instant,
    person: &mut Option<Person>,
) -> Result<Output> {
    let (stdout, mut stderr) = child.stdout.take().zip(child.stderr.take()).context("it has no output")?;
    if let Some(mut pipe) = child.stdin.take() {
        let input = Zeroizing::new(stdin.to_vec());
        // A program that doesn't read its input says by its status whether that matters.
        thread::Builder::new().spawn(move || drop(pipe.write_all(&input)))?;
    }
    let (sender, chunks) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        let (mut start, mut buffer) = (stderr.by_ref().take(MAX_STDERR), [0; 4096]);
        while let Ok(length @ 1..) = start.read(&mut buffer) {
            let _ = sender.send(buffer[..length].to_vec());
        }
        let _ = io::copy(&mut stderr, &mut io::sink());
    })?;
    let (sender, whole_stdout) = mpsc::channel();
    thread::Builder::new().spawn(move || drop(sender.send(text::read_limited(stdout, max_stdout))))?;
    let mut stderr = Zeroizing::new(Vec::new());
    let stdout = loop {
        if let Ok(stdout) = whole_stdout.recv_timeout(deadline::time_left(deadline).min(POLL_INTERVAL)) {
            break stdout;
        }
        ensure!(Instant::now() < deadline, ErrorKind::TimedOut.because("timed out waiting for its output"));
        stderr.extend(chunks.try_iter().flatten());
        person.iter_mut().for_each(|person| person.update(&stderr));
    };
    let stdout = Zeroizing::new(stdout.context("its output")?);
    let status = loop {
        match child.try_wait()? {
            Some(status) => break status,
            None if Instant::now() < deadline => thread::sleep(Duration::from_micros(250)),
            None => return Err(ErrorKind::TimedOut.because("timed out waiting for it to exit")),
        }
    };
    let end = Instant::now() + STDERR_TIMEOUT;
    stderr.extend(std::iter::from_fn(|| chunks.recv_timeout(deadline::time_left(end)).ok()).flatten());
    Ok(Output { status, stdout, stderr })
}

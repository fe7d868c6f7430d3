//! Running a program to its end, within a deadline and with its output bounded.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use zeroize::Zeroizing;

use super::{Environment, deadline};
use crate::errors::ErrorKind;
use crate::text;

const MAX_STDERR: u64 = 64 << 10;
/// How long stderr may stay open after the program's end. A daemon that it started may never close it.
const STDERR_TIMEOUT: Duration = Duration::from_millis(100);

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
pub fn run(mut command: Command, stdin: &[u8], max_stdout: usize, deadline: Instant) -> Result<Output> {
    command.stdin(if stdin.is_empty() { Stdio::null() } else { Stdio::piped() });
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    super::make_killable(&mut command);
    let mut child = command.spawn().context("can't start it")?;
    collect(&mut child, stdin, max_stdout, deadline).inspect_err(|_| super::kill(&mut child))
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

fn collect(child: &mut Child, stdin: &[u8], max_stdout: usize, deadline: Instant) -> Result<Output> {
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
    let stdout = deadline::until(deadline, "its output", move || text::read_limited(stdout, max_stdout))?;
    let stdout = Zeroizing::new(stdout.context("its output")?);
    let status = loop {
        match child.try_wait()? {
            Some(status) => break status,
            None if Instant::now() < deadline => thread::sleep(Duration::from_micros(250)),
            None => return Err(ErrorKind::TimedOut.because("timed out waiting for it to exit")),
        }
    };
    let end = Instant::now() + STDERR_TIMEOUT;
    let stderr = std::iter::from_fn(|| chunks.recv_timeout(deadline::time_left(end)).ok()).flatten().collect();
    Ok(Output { status, stdout, stderr: Zeroizing::new(stderr) })
}

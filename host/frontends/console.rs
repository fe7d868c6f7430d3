//! stdin, stdout and stderr. Use these rather than `println!`, which panics on a closed pipe.

use std::fmt::{self, Display};
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};

use crate::platform::text;
use crate::secret::Secret;
use crate::{limits, platform};

pub const BAD: Style = AnsiColor::Red.on_default().bold();

/// As a shell reports a command that SIGPIPE ended.
const CLOSED_PIPE: u8 = 128 + 13;

#[derive(Debug)]
struct ClosedPipe;

impl Display for ClosedPipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("stdout is closed")
    }
}

impl std::error::Error for ClosedPipe {}

/// Writes exactly these bytes to stdout.
pub fn write(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
        written => written.context("can't write to stdout"),
    }
}

/// Writes a line to stdout.
pub fn say(line: impl Display) -> Result<()> {
    write(Secret::new(format!("{line}\n")).expose())
}

/// Writes a line to stderr, where a failure has nowhere to be reported.
pub fn tell(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Colours text that is bound for `stream`, if that is a terminal and `NO_COLOR` is unset.
pub fn paint(text: impl Display, style: Style, stream: &impl IsTerminal) -> String {
    if wants_colour(stream) { format!("{style}{text}{style:#}") } else { text.to_string() }
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && platform::variable("NO_COLOR").is_none()
        && platform::variable("TERM").is_none_or(|term| term != "dumb")
}

pub fn report(error: &anyhow::Error) -> ExitCode {
    if error.is::<ClosedPipe>() {
        return ExitCode::from(CLOSED_PIPE);
    }
    tell(format_args!("{} {error:#}", paint("credbay:", BAD, &io::stderr())));
    ExitCode::FAILURE
}

/// All of stdin, up to the limit of a value.
pub fn read_stdin() -> Result<zeroize::Zeroizing<Vec<u8>>> {
    Ok(text::read_limited(io::stdin().lock(), limits::VALUE).context("can't take what is on stdin")?.into())
}

/// As `read_stdin`, decoded as `text::decode` does.
pub fn read_stdin_text() -> Result<Secret> {
    text::decode(&read_stdin()?).map(Secret::new).context("can't take what is on stdin")
}

/// Reads stdin to its end, keeping none of it, so that its writer isn't left with a broken pipe.
pub fn drain_stdin() {
    if !io::stdin().is_terminal() {
        let _ = io::copy(&mut io::stdin().lock(), &mut io::sink());
    }
}

/// Asks without echo, if stdin is a terminal.
pub fn prompt(question: &str) -> Result<Option<Secret>> {
    let answer = io::stdin().is_terminal().then(|| rpassword::prompt_password(format!("{question} (not shown): ")));
    Ok(answer.transpose().context("can't read from the terminal")?.map(Secret::new))
}

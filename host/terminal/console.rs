//! stdin, stdout and stderr. Use these rather than `println!`, which panics on a closed pipe.
//!
//! All but the `reveal` functions pass their text through the screen.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};

use super::{ClosedPipe, Streams, streams};
use crate::platform::{self, Environment};
use crate::secrets::{Secret, screen};
use crate::text;

pub const BAD: Style = AnsiColor::Red.on_default().bold();

/// As a shell reports a command that SIGPIPE ended.
const CLOSED_PIPE: u8 = 128 + 13;

/// Whether `NO_COLOR` and `TERM` allow colours.
static ALLOWS_COLOUR: AtomicBool = AtomicBool::new(false);

pub fn init(env: &Environment) {
    ALLOWS_COLOUR.store(env.get("NO_COLOR").is_none() && env.get("TERM").is_none_or(|term| term != "dumb"), Relaxed);
}

/// The process's own streams, to hand to a protocol.
pub fn streams() -> Streams<'static> {
    Streams {
        input: Box::new(BufReader::new(io::stdin())),
        output: Box::new(io::stdout()),
        errors: Box::new(io::stderr()),
        is_terminal: || io::stdin().is_terminal(),
    }
}

/// Writes text to stdout.
pub fn write(text: impl Display) -> Result<()> {
    reveal(screen::message(&text.to_string()))
}

/// Writes a line to stdout.
pub fn say(line: impl Display) -> Result<()> {
    write(format_args!("{line}\n"))
}

/// As `say`, after a label that has this style on a terminal.
pub fn say_labelled(label: &str, style: Style, line: impl Display) -> Result<()> {
    reveal(paint(label, style, &io::stdout()) + &screen::message(&format!("{line}\n")))
}

pub fn say_json(json: &str) -> Result<()> {
    reveal(screen::json(json) + "\n")
}

/// Writes a line to stderr, where a failure has nowhere to be reported.
pub fn tell(line: impl Display) {
    streams::tell(&mut io::stderr(), line);
}

/// Writes a line to the terminal, if there is one, wherever stdout and stderr lead.
pub fn tell_terminal(line: impl Display) {
    if let Ok(mut terminal) = platform::terminal() {
        streams::tell(&mut terminal, line);
    }
}

/// Writes a piece of a program's prompt to the terminal, with no line end added.
pub fn show_prompt(text: &str) {
    if let Ok(mut terminal) = platform::terminal() {
        let _ = terminal.write_all(screen::message(&text.replace("\r\n", "\n")).as_bytes());
    }
}

/// Writes exactly these bytes to stdout. It is for what a command is there to print, such as a secret or a script.
pub fn reveal(bytes: impl AsRef<[u8]>) -> Result<()> {
    streams::write(&mut io::stdout(), bytes.as_ref())
}

pub fn reveal_line(secret: &Secret) -> Result<()> {
    streams::write_line(&mut io::stdout(), secret.expose())
}

pub fn reveal_on_stderr(bytes: impl AsRef<[u8]>) {
    let _ = io::stderr().write_all(bytes.as_ref());
}

/// Reports each failure, and gives the exit status.
pub fn report_all(failures: impl IntoIterator<Item = anyhow::Error>) -> ExitCode {
    failures.into_iter().fold(ExitCode::SUCCESS, |_, failure| report(&failure))
}

/// Colours text that is bound for `stream`, if that is a terminal and `NO_COLOR` is unset.
fn paint(text: impl Display, style: Style, stream: &impl IsTerminal) -> String {
    if wants_colour(stream) { format!("{style}{text}{style:#}") } else { text.to_string() }
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    ALLOWS_COLOUR.load(Relaxed) && stream.is_terminal()
}

pub fn report(error: &anyhow::Error) -> ExitCode {
    if error.is::<ClosedPipe>() {
        return ExitCode::from(CLOSED_PIPE);
    }
    reveal_on_stderr(paint("credbay:", BAD, &io::stderr()) + &screen::message(&format!(" {error:#}\n")));
    ExitCode::FAILURE
}

/// Asks on stderr, and gives one line of stdin without its line end, or `None` if stdin has ended.
pub fn ask(question: &str) -> Result<Option<Secret>> {
    reveal_on_stderr(screen::message(question) + " ");
    let mut line = zeroize::Zeroizing::new(Vec::new());
    io::stdin().lock().take(64 << 10).read_until(b'\n', &mut line).context("can't read the answer")?;
    // On a terminal, the echo of the answer has ended the question's line.
    if !io::stdin().is_terminal() || !line.ends_with(b"\n") {
        tell("");
    }
    let answer = Secret::new(text::decode(&line).context("can't read the answer")?);
    Ok((!line.is_empty()).then(|| Secret::new(text::without_final_newline(answer.expose()))))
}

/// What is typed at a hidden prompt, or all of stdin if that is no terminal.
pub fn read_secret(question: &str) -> Result<Secret> {
    prompt(question)?.map_or_else(|| streams().read_text(), Ok)
}

/// Asks without echo, if stdin is a terminal.
pub fn prompt(question: &str) -> Result<Option<Secret>> {
    let answer = io::stdin().is_terminal().then(|| rpassword::prompt_password(hidden_prompt(question)));
    Ok(answer.transpose().context("can't read from the terminal")?.map(Secret::new))
}

/// A plugin's question may end in a colon already.
fn hidden_prompt(question: &str) -> String {
    format!("{} (not shown): ", screen::message(question.trim_end_matches([':', ' '])))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_hidden_prompt_has_one_colon() {
        assert_eq!(["Token", "Token:", "Token: "].map(super::hidden_prompt), ["Token (not shown): "; 3]);
    }
}

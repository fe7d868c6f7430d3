//! How a finding is printed: coloured, wrapped, and with `~` for the home directory.

use std::io::{self, IsTerminal};
use std::path::{MAIN_SEPARATOR, Path};
use std::sync::OnceLock;

use anyhow::Result;
use unicode_width::UnicodeWidthStr;

use super::{Finding, Level};
use crate::platform::{self, Environment};
use crate::terminal::console;

/// The width of the column of levels.
const INDENT: usize = 9;
const DEFAULT_WIDTH: usize = 80;
const MIN_WIDTH: usize = 40;

/// How text is laid out for a person.
#[derive(Default)]
struct Layout {
    home: Option<String>,
    /// None where lines are not wrapped, so that a pipe gets each message whole.
    width: Option<usize>,
}

static LAYOUT: OnceLock<Layout> = OnceLock::new();

/// Learns the home directory, and the width of the terminal or else `COLUMNS`.
pub fn init(env: &Environment) {
    let home = env.home().and_then(Path::to_str).map(|home| home.trim_end_matches(MAIN_SEPARATOR).to_owned());
    let columns = env.get("COLUMNS").and_then(|columns| columns.to_str()?.parse().ok());
    let terminal = || io::stdout().is_terminal().then(|| platform::terminal_width().unwrap_or(DEFAULT_WIDTH));
    let width = columns.or_else(terminal).map(|width: usize| width.max(MIN_WIDTH));
    let _ = LAYOUT.set(Layout { home: home.filter(|home| !home.is_empty()), width });
}

impl Finding {
    /// Coloured, wrapped and abbreviated if stdout is a terminal.
    pub fn print(&self) -> Result<()> {
        self.print_as(io::stdout().is_terminal())
    }

    /// As `print`, with `~` for the home directory even in a pipe.
    pub fn print_abbreviated(&self) -> Result<()> {
        self.print_as(true)
    }

    fn print_as(&self, abbreviates: bool) -> Result<()> {
        let layout = LAYOUT.get_or_init(Layout::default);
        let home = layout.home.as_deref().filter(|_| abbreviates);
        let shown = |text: &str| home.map_or_else(|| text.to_owned(), |home| with_tilde(text, home));
        let (label, colour) = match self.level {
            Level::Ok => ("ok", anstyle::AnsiColor::Green),
            Level::Note => ("note", anstyle::AnsiColor::Cyan),
            Level::Warning => ("warning", anstyle::AnsiColor::Yellow),
            Level::Problem => ("problem", anstyle::AnsiColor::Red),
        };
        let client = if let [client] = self.clients[..] { format!("{client}: ") } else { String::new() };
        let fix = self.fix.as_ref().map(|fix| format!("\nfix: {}", shown(fix))).unwrap_or_default();
        let lines =
            wrapped(&format!("{client}{}{fix}", shown(&self.message)), layout.width.map(|width| width - INDENT));
        let text = lines.join(&format!("\n{:INDENT$}", ""));
        console::say_labelled(&format!("{label:<INDENT$}"), colour.on_default().bold(), text)
    }
}

/// Replaces the home directory where it starts a word, since only there would a shell expand `~` again.
fn with_tilde(text: &str, home: &str) -> String {
    let prefix = format!("{home}{MAIN_SEPARATOR}");
    let mut parts = text.split(&prefix);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |shown, part| match shown.chars().next_back() {
        None | Some(' ' | '\n' | '(' | '`') => format!("{shown}~{MAIN_SEPARATOR}{part}"),
        Some(_) => format!("{shown}{prefix}{part}"),
    })
}

/// Breaks lines between words, but never inside a path or a `command`, so that both can be copied.
///
/// File names and labels come from outside, so control characters are not passed to the terminal.
fn wrapped(text: &str, width: Option<usize>) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for line in text.lines().map(crate::text::printable) {
        let mut in_command = false;
        let mut words = line.split(|c| {
            in_command ^= c == '`';
            c == ' ' && !in_command
        });
        // A line of config, which is there to be pasted, stays whole.
        let width = width.filter(|_| !is_config(&line)).unwrap_or(usize::MAX);
        let mut current = words.next().unwrap_or_default().to_owned();
        let mut length = current.width();
        for word in words {
            length += 1 + word.width();
            if length > width {
                lines.push(std::mem::replace(&mut current, word.to_owned()));
                length = word.width();
            } else {
                current.extend([" ", word]);
            }
        }
        lines.push(current);
    }
    lines
}

/// Whether a line starts as `name = …` or `name "label" {` does.
fn is_config(line: &str) -> bool {
    let mut words = line.split_whitespace().skip(1);
    matches!((words.next(), words.next()), (Some("="), _) | (_, Some("{")))
}

#[cfg(test)]
mod tests {
    use super::{with_tilde, wrapped};

    #[test]
    fn lines_break_between_words_and_commands_stay_whole() {
        let lines =
            wrapped("read /a/very/long-path, then run `credbay key import` now\nhosts = [\"a\", \"b\"]", Some(12));
        let expected =
            ["read", "/a/very/long-path,", "then run", "`credbay key import`", "now", "hosts = [\"a\", \"b\"]"];
        assert_eq!(lines, expected);
    }

    #[test]
    fn home_is_abbreviated_only_where_it_starts_a_word() {
        let native = |text: &str| text.replace('/', std::path::MAIN_SEPARATOR_STR);
        let shown = with_tilde(&native("/h/a, `cat /h/b`, /hh/c, /x/h/d, --config=/h/e"), &native("/h"));
        assert_eq!(shown, native("~/a, `cat ~/b`, /hh/c, /x/h/d, --config=/h/e"));
    }
}

//! Reading what a program printed.

use credbay_sdk::Error;
use credbay_sdk::programs::Output;

const MAX_LINES_QUOTED: usize = 3;

pub fn without_line_end(text: &str) -> &str {
    text.strip_suffix("\r\n").or(text.strip_suffix('\n')).unwrap_or(text)
}

/// Asked for a folder's name, pass and gopass succeed, and draw a tree of its entries under that name.
pub fn is_folder_listing(text: &str, name: &str) -> bool {
    let mut lines = text.lines();
    lines.next().is_some_and(|first| first.trim_end_matches('/').ends_with(name))
        && lines
            .next()
            .is_some_and(|second| ["├──", "└──", "|--", "`--"].iter().any(|branch| second.starts_with(branch)))
}

/// Quotes the start of the error output, and never the standard output, which may hold a value.
pub fn error(command: &str, output: &Output) -> Error {
    let ending = output.status.map_or("was ended by a signal".into(), |status| format!("failed with status {status}"));
    let stderr = String::from_utf8_lossy(&output.stderr);
    let lines: Vec<_> = stderr.lines().map(str::trim).filter(|line| !line.is_empty()).take(MAX_LINES_QUOTED).collect();
    let separator = if lines.is_empty() { "" } else { ": " };
    Error::other(format!("the `{command}` command {ending}{separator}{}", lines.join(" ")))
}

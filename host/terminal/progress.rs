//! One line on stderr that shows how far a long task is. Only a terminal gets it, and dropping the bar erases it.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::console;
use crate::text;

const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

/// For work that reports nothing as it goes: shows the time so far.
pub fn spinner(task: &str) -> ProgressBar {
    start(task, "{elapsed}", 0)
}

/// Shows how many of `total` items are done.
pub fn count(task: &str, total: usize) -> ProgressBar {
    start(task, "{pos}/{len}", total)
}

/// Shows how many bytes are done, and of how many if that is known.
pub fn bytes(task: &str, total: Option<usize>) -> ProgressBar {
    start(task, &format!("{{bytes}}{}", total.map(|total| format!(" of {}", text::size(total))).unwrap_or_default()), 0)
}

fn start(task: &str, amount: &str, total: usize) -> ProgressBar {
    if !console::wants_colour(&std::io::stderr()) {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(&format!("{{spinner}} {{msg}} {amount}")).expect("the template is fixed");
    let bar = ProgressBar::new(total as u64).with_style(style.tick_chars("|/-\\ ")).with_message(text::printable(task));
    bar.enable_steady_tick(REDRAW_INTERVAL);
    bar
}

//! One line on stderr that shows how far a long task is. Only a terminal gets it.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::console;
use crate::platform::text;
use crate::sync::locked;

/// A task that ends before the first redraw shows nothing.
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const ERASE_LINE: &str = "\r\x1b[K";

/// Shown until it is dropped, which erases it. Threads can share one.
pub struct Progress {
    line: Arc<Mutex<Line>>,
    /// The thread that draws the line. It stops when the sender is dropped.
    drawer: Option<(Sender<()>, JoinHandle<()>)>,
}

enum Measure {
    Time,
    Count { total: usize },
    Bytes { total: Option<usize> },
}

struct Line {
    task: String,
    measure: Measure,
    done: usize,
    is_drawn: bool,
}

impl Progress {
    /// For work that reports nothing as it goes: shows the time so far.
    pub fn spinner(task: &str) -> Self {
        Self::start(task, Measure::Time)
    }

    /// Shows how many of `total` items are done.
    pub fn count(task: &str, total: usize) -> Self {
        Self::start(task, Measure::Count { total })
    }

    /// Shows how many bytes are done, and of how many if that is known.
    pub fn bytes(task: &str, total: Option<usize>) -> Self {
        Self::start(task, Measure::Bytes { total })
    }

    fn start(task: &str, measure: Measure) -> Self {
        let line = Arc::new(Mutex::new(Line { task: text::printable(task), measure, done: 0, is_drawn: false }));
        let drawer = console::wants_colour(&io::stderr()).then(|| spawn_drawer(Arc::clone(&line))).flatten();
        Self { line, drawer }
    }

    /// Whether anybody sees it.
    pub fn is_shown(&self) -> bool {
        self.drawer.is_some()
    }

    /// Counts this many more items or bytes as done.
    pub fn advance(&self, amount: usize) {
        locked(&self.line).done += amount;
    }

    /// Erases the line while `print` writes to the terminal. `print` must not use this `Progress`.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        let mut line = locked(&self.line);
        line.erase();
        print()
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.drawer.take() {
            drop(running);
            let _ = thread.join();
            locked(&self.line).erase();
        }
    }
}

fn spawn_drawer(line: Arc<Mutex<Line>>) -> Option<(Sender<()>, JoinHandle<()>)> {
    let (running, ended) = mpsc::channel();
    let thread = std::thread::Builder::new().spawn(move || {
        let started = Instant::now();
        for frame in "|/-\\".chars().cycle() {
            if ended.recv_timeout(REDRAW_INTERVAL) != Err(RecvTimeoutError::Timeout) {
                break;
            }
            locked(&line).draw(frame, started.elapsed());
        }
    });
    Some((running, thread.ok()?))
}

impl Line {
    fn draw(&mut self, frame: char, elapsed: Duration) {
        let amount = match self.measure {
            Measure::Time => format!("{}s", elapsed.as_secs()),
            Measure::Count { total } => format!("{}/{total}", self.done),
            Measure::Bytes { total: None } => text::size(self.done),
            Measure::Bytes { total: Some(total) } => format!("{} of {}", text::size(self.done), text::size(total)),
        };
        // Line wrapping is off meanwhile, so that a narrow terminal doesn't fill with copies of the line.
        let drawn = format!("{ERASE_LINE}\x1b[?7l{frame} {} {amount}\x1b[?7h", self.task);
        let _ = io::stderr().write_all(drawn.as_bytes());
        self.is_drawn = true;
    }

    fn erase(&mut self) {
        if std::mem::take(&mut self.is_drawn) {
            let _ = io::stderr().write_all(ERASE_LINE.as_bytes());
        }
    }
}

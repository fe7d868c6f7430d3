//! A plugin file that the user has named.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::cipher;
use crate::console;
use crate::platform::text::{self, printable};
use crate::stores::{Description, Stores, read_plugin};

/// Read once, so that what is shown, pinned and copied are the same bytes.
pub struct Component {
    pub bytes: Vec<u8>,
    pub sha256: String,
    pub description: Description,
    pub has_actions: bool,
}

impl Component {
    pub fn load(stores: &Stores, file: &Path) -> Result<Self> {
        Self::compile(stores, &printable(&file.to_string_lossy()), read_plugin(file)?)
    }

    pub fn compile(stores: &Stores, name: &str, bytes: Vec<u8>) -> Result<Self> {
        let task = format!("Compiling {name} ({})", text::size(bytes.len()));
        let inspected = with_progress(&task, || stores.inspect(&bytes));
        let (description, has_actions) = inspected.with_context(|| format!("can't load the plugin {name}"))?;
        Ok(Self { sha256: cipher::sha256(&bytes), bytes, description, has_actions })
    }
}

/// Compiling reports nothing as it goes, so a terminal gets a spinner and the time so far.
fn with_progress<T>(task: &str, work: impl FnOnce() -> T) -> T {
    if !console::wants_colour(&io::stderr()) || !io::stdout().is_terminal() {
        console::tell(task);
        return work();
    }
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|threads| {
        threads.spawn(move || {
            let (started, mut frames) = (Instant::now(), "|/-\\".chars().cycle());
            while ended.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                let (frame, seconds) = (frames.next().unwrap_or(' '), started.elapsed().as_secs());
                // Unwrapped, so that a narrow terminal doesn't fill with copies of the line.
                let _ = write!(io::stderr(), "\r\x1b[?7l{frame} {task} {seconds}s\x1b[?7h");
            }
            let _ = write!(io::stderr(), "\r\x1b[K");
        });
        let result = work();
        drop(running);
        result
    })
}

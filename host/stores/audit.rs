//! The audit log: a JSON line for each operation on each key. It never sees a value.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use anyhow::Result;
use serde::Serialize;

use crate::config::AuditLimits;
use crate::errors::ErrorKind;
use crate::platform::{self, files};
use crate::terminal::{abort, trace};

#[derive(Serialize)]
struct Line<'a> {
    version: u32,
    time: &'a str,
    front_end: &'a str,
    verb: &'a str,
    key: Option<&'a str>,
    store: &'a str,
    outcome: &'a str,
    duration_ms: f64,
}

#[derive(Clone)]
pub struct Operation {
    /// `None` if it is only to be traced.
    pub log: Option<(PathBuf, AuditLimits)>,
    pub caller: &'static str,
    /// Whether the process is ended if the operation gets stuck.
    pub may_abort: bool,
    pub store: String,
    pub verb: &'static str,
    /// One `None` for a verb that has no key.
    pub keys: Vec<Option<String>>,
}

impl Operation {
    /// Runs the work, and logs a line for each key. `outcome` says how a success went for that key.
    pub fn run<T>(self, work: impl FnOnce() -> Result<T>, outcome: impl Fn(&T, &str) -> &'static str) -> Result<T> {
        let started = Instant::now();
        let guard = self.may_abort.then(|| {
            let operation = self.clone();
            abort::on_abort(move |error| operation.record(started, |_| ErrorKind::of(error).name()))
        });
        let result = work();
        drop(guard);
        self.record(started, |key| {
            result.as_ref().map_or_else(|error| ErrorKind::of(error).name(), |it| outcome(it, key))
        });
        result
    }

    fn record(&self, started: Instant, outcome_of: impl Fn(&str) -> &'static str) {
        let Self { caller, store, verb, .. } = self;
        let duration_ms = started.elapsed().as_micros() as f64 / 1000.0;
        let time = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        let mut lines = Vec::new();
        for key in self.keys.iter().map(Option::as_deref) {
            let outcome = outcome_of(key.unwrap_or_default());
            trace!("{verb} {:?} in `{store}`: {outcome}", key.unwrap_or_default());
            let line = Line { version: 1, time: &time, front_end: caller, verb, key, store, outcome, duration_ms };
            if self.log.is_some() && serde_json::to_writer(&mut lines, &line).is_ok() {
                lines.push(b'\n');
            }
        }
        if let Some((path, limits)) = self.log.as_ref().filter(|_| !lines.is_empty())
            && let Err(error) = append(path, &lines, *limits)
        {
            trace!("not audited: {error:#}");
        }
    }
}

fn append(path: &Path, lines: &[u8], limits: AuditLimits) -> Result<()> {
    let mut log = files::open_to_append(path)?;
    // One write, so that parallel calls can't interleave.
    let written = log.write(lines)?;
    let metadata = log.metadata()?;
    if written < lines.len() {
        // The disk is full. Half a line would spoil the next one too.
        log.set_len(metadata.len().saturating_sub(written as u64))?;
    } else if metadata.len() > limits.max_bytes
        // Only one process moves it, and only while the name still leads to the full log.
        && log.try_lock().is_ok()
        && platform::stamp(&path.metadata()?) == platform::stamp(&log.metadata()?)
    {
        rotate(path, limits.files)?;
    }
    Ok(())
}

/// audit.log becomes audit.log.1, that becomes audit.log.2, and so on. The oldest is dropped.
fn rotate(path: &Path, files: u64) -> std::io::Result<()> {
    let numbered = |number: u64| path.with_extension(format!("log.{number}"));
    for number in (2..files).rev() {
        // There may be fewer files yet.
        let _ = std::fs::rename(numbered(number - 1), numbered(number));
    }
    if files > 1 { std::fs::rename(path, numbered(1)) } else { std::fs::remove_file(path) }
}

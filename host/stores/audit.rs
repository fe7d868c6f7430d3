//! The audit log: a JSON line for each operation on each key. It never sees a value.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Instant, SystemTime};

use anyhow::Result;
use serde::Serialize;

use crate::config::AuditLimits;
use crate::errors::ErrorKind;
use crate::platform::{self, files, locked};
use crate::sandbox::Lifetime;
use crate::secrets::screen;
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

pub struct AuditLog {
    path: PathBuf,
    limits: AuditLimits,
    /// A process that gives one answer keeps the file open. A process that lives longer reopens it each time, since the
    /// log may have been rotated.
    kept: Option<Mutex<Option<File>>>,
}

#[derive(Clone)]
pub struct Operation {
    /// `None` if the operation is only traced, and not logged.
    pub log: Option<Arc<AuditLog>>,
    pub caller: &'static str,
    /// Whether the process is ended if the operation gets stuck.
    pub may_abort: bool,
    pub store: String,
    pub verb: &'static str,
    /// A verb that takes no key has a single `None` here.
    pub keys: Vec<Option<String>>,
}

impl Operation {
    /// Runs the work, and logs a line for each key. `outcome` gives the word to log for a key when the work succeeds.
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
        let mut lines = String::new();
        for key in self.keys.iter().map(Option::as_deref) {
            let outcome = outcome_of(key.unwrap_or_default());
            // A typed key that looks like a secret is logged only if the store turns out to have that key.
            key.filter(|_| matches!(outcome, "found" | "offline")).into_iter().for_each(screen::release);
            let key = key.map(screen::redacted);
            let key = key.as_deref();
            trace!("{verb} {:?} in `{store}`: {outcome}", key.unwrap_or_default());
            let line = Line { version: 1, time: &time, front_end: caller, verb, key, store, outcome, duration_ms };
            if self.log.is_some()
                && let Ok(json) = serde_json::to_string(&line)
            {
                lines += &screen::printable_json(&json);
                lines.push('\n');
            }
        }
        if let Some(log) = self.log.as_ref().filter(|_| !lines.is_empty())
            && let Err(error) = log.append(lines.as_bytes())
        {
            trace!("not audited: {error:#}");
        }
    }
}

impl AuditLog {
    pub fn new(path: PathBuf, limits: AuditLimits, lifetime: Lifetime) -> Arc<Self> {
        Arc::new(Self { path, limits, kept: (lifetime == Lifetime::OneAnswer).then(Mutex::default) })
    }

    fn append(&self, lines: &[u8]) -> Result<()> {
        let kept = self.kept.as_ref().and_then(|kept| locked(kept).take());
        let mut log = kept.map_or_else(|| files::open_to_append(&self.path), Ok)?;
        // One write, so that parallel calls can't interleave.
        let written = log.write(lines)?;
        let metadata = log.metadata()?;
        if written < lines.len() {
            // The disk is full. Half a line would spoil the next line too.
            log.set_len(metadata.len().saturating_sub(written as u64))?;
        } else if metadata.len() <= self.limits.max_bytes {
            if let Some(kept) = &self.kept {
                *locked(kept) = Some(log);
            }
        // Only one process rotates the log, and only if the path still leads to the file that is full.
        } else if log.try_lock().is_ok() && platform::stamp(&self.path.metadata()?) == platform::stamp(&log.metadata()?)
        {
            rotate(&self.path, self.limits.files)?;
        }
        Ok(())
    }
}

/// audit.log becomes audit.log.1, audit.log.1 becomes audit.log.2, and so on. The oldest is dropped.
fn rotate(path: &Path, files: u64) -> std::io::Result<()> {
    let numbered = |number: u64| path.with_extension(format!("log.{number}"));
    for number in (2..files).rev() {
        // The file may not exist yet.
        let _ = std::fs::rename(numbered(number - 1), numbered(number));
    }
    if files > 1 { std::fs::rename(path, numbered(1)) } else { std::fs::remove_file(path) }
}

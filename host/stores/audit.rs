//! The audit log: a JSON line for each operation on each key. It never sees a value.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use serde::Serialize;

use super::{Store, Stores};
use crate::config::AuditLimits;
use crate::error::ErrorKind;
use crate::platform::{self, files};
use crate::trace::trace;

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

/// Both run the work, log it, and name the store in its error.
impl Store<'_> {
    pub(super) fn audited<T>(&self, verb: &str, key: Option<&str>, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let started = Instant::now();
        let result = work();
        let outcome = result.as_ref().map_or_else(|error| ErrorKind::of(error).name(), |_| "ok");
        record(self.stores, &self.config.name, verb, started.elapsed(), &[(key, outcome)]);
        self.named(result)
    }

    pub(super) fn looked_up<T>(
        &self,
        verb: &str,
        keys: &[String],
        key_of: fn(&T) -> &String,
        work: impl FnOnce() -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let started = Instant::now();
        let result = work();
        let found: HashSet<&String> = result.iter().flatten().map(key_of).collect();
        let outcome = |key| match &result {
            Ok(_) if found.contains(key) => "found",
            Ok(_) => "absent",
            Err(error) => ErrorKind::of(error).name(),
        };
        let outcomes: Vec<_> = keys.iter().map(|key| (Some(key.as_str()), outcome(key))).collect();
        record(self.stores, &self.config.name, verb, started.elapsed(), &outcomes);
        self.named(result)
    }
}

/// Takes each key, if the verb has any, with its outcome.
fn record(stores: &Stores, store: &str, verb: &str, took: Duration, outcomes: &[(Option<&str>, &str)]) {
    let duration_ms = took.as_micros() as f64 / 1000.0;
    let time = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
    let mut lines = Vec::new();
    for &(key, outcome) in outcomes {
        trace!("{verb} {:?} in `{store}`: {outcome}", key.unwrap_or_default());
        let line =
            Line { version: 1, time: &time, front_end: stores.caller.name, verb, key, store, outcome, duration_ms };
        if stores.config.audit.is_some() && serde_json::to_writer(&mut lines, &line).is_ok() {
            lines.push(b'\n');
        }
    }
    if let Some(limits) = stores.config.audit.filter(|_| !lines.is_empty())
        && let Err(error) = append(&stores.config.paths.audit_log(), &lines, limits)
    {
        trace!("not audited: {error:#}");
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

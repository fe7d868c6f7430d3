//! The audit log: a JSON line for each operation on each key. It never sees a value.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use anyhow::Result;
use serde::Serialize;

use super::{Lifetime, Store};
use crate::abort;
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

/// An operation that has begun.
#[derive(Clone)]
struct Operation {
    /// `None` if it is only to be traced.
    log: Option<(PathBuf, AuditLimits)>,
    caller: &'static str,
    store: String,
    verb: &'static str,
    /// One `None` for a verb that has no key.
    keys: Vec<Option<String>>,
    started: Instant,
}

impl Store<'_> {
    /// Runs the work, logs it, and names the store in its error.
    pub(super) fn audited<T>(
        &self,
        verb: &'static str,
        key: Option<&str>,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let (operation, result) = self.run_timed(verb, vec![key.map(str::to_owned)], work);
        operation.record(|_| result.as_ref().map_or_else(|error| ErrorKind::of(error).name(), |_| "ok"));
        self.named(result)
    }

    /// As `audited`, with a line for each key that says whether it was found.
    pub(super) fn audited_lookup<T>(
        &self,
        verb: &'static str,
        keys: &[String],
        key_of: fn(&T) -> &String,
        work: impl FnOnce() -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let (operation, result) = self.run_timed(verb, keys.iter().cloned().map(Some).collect(), work);
        let found: HashSet<&str> = result.iter().flatten().map(|item| key_of(item).as_str()).collect();
        let is_offline = self.answered_offline.take();
        operation.record(|key| match &result {
            Ok(_) if !found.contains(key) => "absent",
            Ok(_) if is_offline => "offline",
            Ok(_) => "found",
            Err(error) => ErrorKind::of(error).name(),
        });
        self.named(result)
    }

    /// Runs the work. If the process is aborted meanwhile, that is logged as its outcome.
    fn run_timed<T>(&self, verb: &'static str, keys: Vec<Option<String>>, work: impl FnOnce() -> T) -> (Operation, T) {
        let (config, caller) = (&self.stores.config, self.stores.caller);
        let log = config.audit.filter(|_| self.options.is_audited).map(|limits| (config.paths.audit_log(), limits));
        let store = self.config.name.clone();
        let operation = Operation { log, caller: caller.name, store, verb, keys, started: Instant::now() };
        let _guard = (caller.lifetime == Lifetime::OneAnswer).then(|| {
            let operation = operation.clone();
            abort::on_abort(move |error| operation.record(|_| ErrorKind::of(error).name()))
        });
        let result = work();
        (operation, result)
    }
}

impl Operation {
    fn record(&self, outcome_of: impl Fn(&str) -> &'static str) {
        let Self { caller, store, verb, .. } = self;
        let duration_ms = self.started.elapsed().as_micros() as f64 / 1000.0;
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

//! What a plugin writes and requests. `CREDBAY_LOG=plugin` shows it, and `plugin test` records it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use http::{Method, Uri};
use percent_encoding::percent_decode_str;

use super::Call;
use super::call::MAX_MESSAGE;
use crate::platform::locked;
use crate::secrets::Redactor;
use crate::terminal::{console, trace};

/// Each line is searched for secrets, which the guest's deadline can't interrupt.
const MAX_LINES_IN_CALL: usize = 2000;
const MAX_RECORDED_LINES: usize = 20;

/// The last lines of the log.
#[derive(Clone, Default)]
pub struct Recording(Arc<Mutex<VecDeque<String>>>);

impl Recording {
    /// The lines since the last `take`, oldest first.
    pub fn take(&self) -> Vec<String> {
        locked(&self.0).drain(..).collect()
    }

    fn push(&self, line: String) {
        let mut lines = locked(&self.0);
        if lines.len() == MAX_RECORDED_LINES {
            lines.pop_front();
        }
        lines.push_back(line);
    }
}

/// The log of one call.
#[derive(Clone)]
pub struct Log {
    store: String,
    redactor: Redactor,
    recording: Option<Recording>,
    line_count: Arc<AtomicUsize>,
}

impl Log {
    /// There is none unless somebody reads it.
    pub fn of(call: &Call) -> Option<Self> {
        let recording = call.sandbox.recording.get();
        (trace::shows_plugins() || recording.is_some()).then(|| Self {
            store: if call.store.is_empty() { "(no grants)".into() } else { call.store.clone() },
            redactor: call.diagnostics.redactor.clone(),
            recording: recording.cloned(),
            line_count: Arc::default(),
        })
    }

    /// `stream` is `stdout` or `stderr`.
    pub fn output(&self, stream: &str, line: &[u8]) {
        self.write(|| {
            format!("{stream}: {}", self.redactor.lines(&String::from_utf8_lossy(line), MAX_MESSAGE).replace('\n', " "))
        });
    }

    pub fn request(&self, method: &Method, uri: &Uri) -> LoggedRequest {
        let (method, uri) = (method.clone(), uri.clone());
        LoggedRequest { log: self.clone(), method, uri, started: Instant::now(), outcome: "no answer".into() }
    }

    fn write(&self, line: impl FnOnce() -> String) {
        let line = match self.line_count.fetch_add(1, Relaxed) {
            ..MAX_LINES_IN_CALL => line(),
            MAX_LINES_IN_CALL => format!("this call's lines after the first {MAX_LINES_IN_CALL} are left out"),
            _ => return,
        };
        if trace::shows_plugins() {
            console::tell(format_args!("credbay: plugin: {}: {line}", self.store));
        }
        if let Some(recording) = &self.recording {
            recording.push(line);
        }
    }
}

/// Its line is written when it is dropped, so a request that is cut off by the deadline has one too.
pub struct LoggedRequest {
    log: Log,
    method: Method,
    uri: Uri,
    started: Instant,
    outcome: String,
}

impl LoggedRequest {
    pub fn finish(mut self, outcome: String) {
        self.outcome = outcome;
    }

    /// A URL's user name, password and query are left out, because they may be secrets that the redactor doesn't know.
    fn shown_url(&self) -> String {
        let Self { uri, log: Log { redactor, .. }, .. } = self;
        let host = uri.authority().and_then(|authority| authority.as_str().rsplit('@').next()).unwrap_or_default();
        let url = format!("{}://{host}{}", uri.scheme_str().unwrap_or_default(), uri.path());
        let decoded = percent_decode_str(&url).decode_utf8_lossy();
        let [as_sent, decoded] = [url.as_str(), &*decoded].map(|url| redactor.line(url, MAX_MESSAGE));
        // Only the decoded URL shows a secret that was percent-encoded.
        let url = if decoded.contains("[secret]") { redactor.line(&decoded, MAX_MESSAGE) } else { as_sent };
        if uri.query().is_some() { url + "?…" } else { url }
    }
}

impl Drop for LoggedRequest {
    fn drop(&mut self) {
        let milliseconds = self.started.elapsed().as_millis();
        self.log.write(|| {
            let [method, outcome] =
                [self.method.as_str(), self.outcome.as_str()].map(|text| self.log.redactor.line(text, MAX_MESSAGE));
            format!("http: {method} {} -> {outcome} ({milliseconds} ms)", self.shown_url())
        });
    }
}

//! A guest's stderr or stdout. The start is kept, to say why it crashed, and its lines go to the log.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use tokio::io::AsyncWrite;
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::p2::{OutputStream, Pollable, StreamResult};

use super::Log;
use crate::platform::locked;
use crate::secrets::Redactor;

/// A crash report is taken from this much of the output.
const MAX_REPORTED: usize = 256 << 10;
/// Far more than is reported, so that a secret which starts in the reported part is here whole.
const MAX_KEPT: usize = 2 * crate::errors::limits::VALUE;
/// Some languages put the cause of a crash before its frames and others after, so both ends are reported.
const LINES_AT_EACH_END: usize = 25;
const MAX_REPORTED_LINE: usize = 1000;

#[derive(Clone)]
pub struct Output(Arc<Mutex<Buffer>>);

struct Buffer {
    stream: &'static str,
    bytes: Vec<u8>,
    log: Option<Log>,
    /// Where the first line starts that the log doesn't have yet.
    logged: usize,
}

impl Output {
    pub fn new(stream: &'static str, log: Option<Log>) -> Self {
        Self(Arc::new(Mutex::new(Buffer { stream, bytes: Vec::new(), log, logged: 0 })))
    }

    /// What to add to the message about a crash. A bar marks each of the guest's lines, so none passes for ours.
    pub fn crash_report(&self, redactor: &Redactor) -> String {
        let text = redactor.lines(&String::from_utf8_lossy(&locked(&self.0).bytes), MAX_REPORTED);
        let lines = text.lines().map(str::trim_end).filter(|line| !line.is_empty());
        let mut lines: Vec<_> = lines.map(|line| &line[..line.floor_char_boundary(MAX_REPORTED_LINE)]).collect();
        if lines.len() > 2 * LINES_AT_EACH_END {
            lines.drain(LINES_AT_EACH_END + 1..lines.len() - LINES_AT_EACH_END);
            lines[LINES_AT_EACH_END] = "…";
        }
        let report = match lines[..] {
            [] => String::new(),
            [line] => format!("; it wrote: {}", line.trim()),
            _ => format!("; it wrote:\n  | {}", lines.join("\n  | ")),
        };
        report.replace('\t', "    ")
    }
}

impl Buffer {
    fn append(&mut self, bytes: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(&bytes[..bytes.len().min(MAX_KEPT - start)]);
        let Some(log) = &self.log else { return };
        // Only whole lines are logged, or a secret that is written in two parts would not be recognised.
        for end in (start..self.bytes.len()).filter(|index| self.bytes[*index] == b'\n') {
            log.output(self.stream, &self.bytes[self.logged..end]);
            self.logged = end + 1;
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let Some(log) = &self.log else { return };
        match &self.bytes[self.logged..] {
            _ if self.bytes.len() == MAX_KEPT => log.output(self.stream, b"(the rest is left out)"),
            [] => {}
            last_line => log.output(self.stream, last_line),
        }
    }
}

impl IsTerminal for Output {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Output {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }

    /// Only WASI 0.3 uses this.
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }
}

impl OutputStream for Output {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        locked(&self.0).append(&bytes);
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        Ok(())
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(64 * 1024)
    }
}

#[wasmtime_wasi::async_trait]
impl Pollable for Output {
    async fn ready(&mut self) {}
}

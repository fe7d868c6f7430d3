//! OpenTofu hides most errors of `get`, and its user sees only a 401. So credbay also writes such an error to
//! the terminal, and records it for `doctor`.

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::cipher;
use crate::config::{Hostname, Paths};
use crate::platform;
use crate::platform::files::{self, Durability};

const MAX_AGE: Duration = Duration::from_secs(7 * 24 * 60 * 60);
/// After this long, a process id may belong to another run.
const MAX_RUN: Duration = Duration::from_secs(10 * 60);

#[derive(Serialize, Deserialize)]
pub struct HiddenError {
    version: u32,
    /// RFC 3339, in UTC.
    pub time: String,
    pub message: String,
}

fn directory(paths: &Paths) -> PathBuf {
    paths.state.join("errors")
}

fn file(paths: &Paths, host: &Hostname) -> PathBuf {
    directory(paths).join(cipher::sha256(host.as_str().as_bytes()))
}

pub fn record(paths: &Paths, host: &Hostname, error: &anyhow::Error) {
    let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    if let Ok(bytes) = serde_json::to_vec(&HiddenError { version: 1, time, message: format!("{error:#}") }) {
        files::remove_older_than(&directory(paths), MAX_AGE);
        let _ = files::write_private(&file(paths, host), &bytes, Durability::Cached);
    }
}

/// The last error of a `get` for this host. Later calls may have succeeded.
pub fn last(paths: &Paths, host: &Hostname) -> Option<HiddenError> {
    serde_json::from_slice(&files::read(&file(paths, host), 1 << 16).ok()??).ok()
}

/// Prints the error once for each run of the calling program, or every time if the state folder can't be written.
pub fn tell_terminal(paths: Option<&Paths>, host: &Hostname, error: &anyhow::Error) {
    let Ok(mut terminal) = platform::terminal() else { return };
    if !paths.is_some_and(has_told) {
        let _ = writeln!(terminal, "\ncredbay: {error:#}\ncredbay: for more, run `credbay doctor {host}`");
    }
}

/// Whether this run of the calling program has been told already. It notes that it has now.
fn has_told(paths: &Paths) -> bool {
    let runs = paths.state.join("told");
    files::remove_older_than(&runs, MAX_RUN);
    let _ = files::make_private_directory(&runs);
    let mark = platform::create_private_file(&runs.join(platform::parent_id().to_string()));
    mark.is_err_and(|error| error.kind() == ErrorKind::AlreadyExists)
}

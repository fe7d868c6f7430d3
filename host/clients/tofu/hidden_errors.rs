//! OpenTofu hides most errors of `get`, and its user sees only a 401. So credbay also writes such an error to
//! the terminal, or in a CI job to OpenTofu's own stderr, and records it for `doctor`.

use std::time::{Instant, SystemTime};

use serde::{Deserialize, Serialize};

use crate::config::{Hostname, Paths};
use crate::errors::limits;
use crate::platform;
use crate::secrets::screen;
use crate::state::table::{HIDDEN_ERRORS, TOLD_RUNS};
use crate::terminal::streams;

#[derive(Serialize, Deserialize)]
pub struct HiddenError {
    /// RFC 3339, in UTC.
    pub time: String,
    pub message: String,
}

pub fn record(paths: &Paths, host: &Hostname, error: &anyhow::Error) {
    let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    let error = HiddenError { time, message: screen::redacted(&format!("{error:#}")).into_owned() };
    let _ = paths.state.records(HIDDEN_ERRORS, "").write(host.as_str(), &error, None);
}

/// The last error of a `get` for this host. Later calls may have succeeded.
pub fn last(paths: &Paths, host: &Hostname) -> Option<HiddenError> {
    paths.state.records(HIDDEN_ERRORS, "").read(host.as_str()).ok()?
}

/// Prints the error once for each run of the calling program, or every time if the state folder can't be written.
pub fn tell_terminal(paths: Option<&Paths>, host: &Hostname, error: &anyhow::Error) {
    let screen = platform::terminal().ok().or_else(|| platform::stderr_of_parent(&["tofu", "terraform"]));
    if let Some(mut screen) = screen.filter(|_| !paths.is_some_and(has_told)) {
        streams::tell(
            &mut screen,
            format_args!("\ncredbay: {error:#}\ncredbay: for more, run `credbay doctor {host}`"),
        );
    }
}

/// Whether this run of the calling program has been told already. It notes that it has now.
fn has_told(paths: &Paths) -> bool {
    let (runs, run) = (paths.state.records::<()>(TOLD_RUNS, ""), platform::parent_id().to_string());
    let _lock = runs.lock_all(Instant::now() + limits::DEFAULT_TIMEOUT);
    let has_told = runs.age_of_mark(&run).is_some();
    let _ = runs.mark(&run);
    has_told
}

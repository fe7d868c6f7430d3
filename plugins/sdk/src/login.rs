//! For a plugin that has the actions `login` and `logout`, which `credbay login` and `credbay logout` run.

use crate::Error;
use crate::wit::login;

/// The error to return when nobody is logged in, or the login has ended. The host adds the command that logs in.
#[must_use]
pub fn needed(cause: impl Into<String>) -> Error {
    // A unit test runs without a host.
    if cfg!(target_family = "wasm") {
        login::report_needed();
    }
    Error::denied(cause)
}

//! Talks to the person who runs an action, under the store's name.
//!
//! Outside [`Actions::run`](crate::Actions::run) each of these is unsupported. The time spent in them
//! doesn't count against [`clock::time_left`].

use std::time::Duration;

use crate::wit::prompt;
use crate::{Error, Result, clock};

/// Shows a message of at most 4 KiB.
pub fn tell(message: &str) -> Result<()> {
    clock::pause_deadline(|| prompt::tell(message)).map_err(Error::from_wit)
}

/// Asks for a line, and gives it without its line end.
pub fn ask(question: &str) -> Result<String> {
    clock::pause_deadline(|| prompt::ask(question, false)).map_err(Error::from_wit)
}

/// Asks for a line, and doesn't show what is typed.
pub fn ask_secret(question: &str) -> Result<String> {
    clock::pause_deadline(|| prompt::ask(question, true)).map_err(Error::from_wit)
}

/// Sleeps while the person does something elsewhere, such as approving a login in a browser. One call
/// may wait for 30 minutes in all.
pub fn wait(duration: Duration) -> Result<()> {
    clock::pause_deadline(|| prompt::wait(clock::milliseconds(duration))).map_err(Error::from_wit)
}

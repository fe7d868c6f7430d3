//! credbay: a credentials helper whose storage is sandboxed WebAssembly. See docs/architecture.md.

mod bundled;
mod cipher;
mod config;
mod failure;
mod frontends;
mod limits;
mod platform;
mod sandbox;
mod secret;
mod stores;
mod trace;

use std::io::Write;
use std::process::ExitCode;

fn main() -> ExitCode {
    // A panic's own message may quote the text that was being worked on.
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        let _ = writeln!(std::io::stderr(), "credbay: panicked at {place}; please report this bug");
    }));
    trace::trace!("credbay {}", env!("CARGO_PKG_VERSION"));
    frontends::run(std::env::args_os().collect())
}

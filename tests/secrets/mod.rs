//! `secret`, `exec` and `state-key`, as far as they need no peer. tests/runs has the rest.

mod arguments;
mod exec;
mod mask;
#[cfg(unix)]
mod signals;
mod state_keys;
mod transfer;
#[cfg(target_os = "linux")]
mod transparency;

use crate::support::{Home, Run};

/// A command line without quoting.
fn credbay(home: &Home, line: &str) -> Run {
    home.credbay(line.split(' '))
}

/// `exec` with these flags, around a shell script.
fn exec(home: &Home, flags: &str, script: &str) -> Run {
    credbay(home, &format!("exec {flags} -- sh -c")).arg(script)
}

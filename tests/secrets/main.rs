//! `secret`, `exec` and `state-key`, as far as they need no peer. tests/runs has the rest.

#[path = "../support/mod.rs"]
mod support;

mod arguments;
mod exec;
mod mask;
mod signals;
mod state_keys;
mod transfer;

use std::time::{Duration, Instant};

use support::{Home, Run};

/// A command line without quoting.
fn credbay(home: &Home, line: &str) -> Run {
    home.credbay(line.split(' '))
}

/// `exec` with these flags, around a shell script.
fn exec(home: &Home, flags: &str, script: &str) -> Run {
    credbay(home, &format!("exec {flags} -- sh -c")).arg(script)
}

/// Polls, with a limit that only a hang reaches.
#[track_caller]
fn await_that(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

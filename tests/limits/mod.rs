//! Each limit, on both sides of it, with the process held to a cap on memory and processor time.

// Only Linux enforces these caps.
#![cfg(target_os = "linux")]

mod config;
mod guests;
mod values;

use std::io::{self, Read};

use crate::sandbox::rogue;
use crate::support::Home;

const MIB: usize = 1 << 20;

impl Home {
    /// Later commands get 2 GiB of addresses, this many MiB to write to, and a minute of processor
    /// time, which a busy machine doesn't use up for them.
    fn capped(self, mebibytes: usize) -> Self {
        let (link, binary) = (self.bin().join("credbay"), crate::support::credbay_binary().display().to_string());
        std::fs::remove_file(&link).unwrap();
        let caps = format!("ulimit -v {}; ulimit -d {}; ulimit -t 60", 2 << 20, mebibytes << 10);
        self.script(link, &format!("set -e; {caps}; exec '{binary}' \"$@\""));
        self
    }
}

/// More than any cap would hold.
fn flood(start: &'static str) -> impl Read + Send {
    start.as_bytes().chain(io::repeat(b'x').take(512 << 20))
}

#[test]
fn a_guest_that_the_system_has_no_memory_for_is_stopped_with_that_cause() {
    let home = rogue::rogue("");
    home.gives("allocate 200; say fits", "fits");
    home.capped(64).stops("allocate 200; say fits", "the system has no more memory");
}

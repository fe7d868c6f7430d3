//! `CREDBAY_LOG=debug`: what credbay is doing, on stderr. Never pass it a value.

use std::fmt::Arguments;
use std::io::Write;
use std::sync::OnceLock;
use std::time::Instant;

use crate::platform::Environment;

/// Set only while tracing is on.
static STARTED: OnceLock<Instant> = OnceLock::new();

pub fn init(env: &Environment) {
    if env.get("CREDBAY_LOG").is_some_and(|level| level.eq_ignore_ascii_case("debug")) {
        STARTED.get_or_init(Instant::now);
    }
}

pub fn write(message: Arguments<'_>) {
    if let Some(started) = STARTED.get() {
        let elapsed = started.elapsed().as_secs_f64() * 1000.0;
        let line = format!("credbay: debug: {elapsed:7.2} ms  {message}\n");
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}

macro_rules! trace {
    ($($argument:tt)*) => { $crate::trace::write(format_args!($($argument)*)) };
}
pub(crate) use trace;

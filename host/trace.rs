//! `CREDBAY_LOG=debug`: what credbay is doing, on stderr. Never pass it a value.

use std::fmt::Arguments;
use std::io::Write;
use std::sync::LazyLock;
use std::time::Instant;

static STARTED: LazyLock<Option<Instant>> = LazyLock::new(|| {
    let level = std::env::var("CREDBAY_LOG").ok()?;
    level.eq_ignore_ascii_case("debug").then(Instant::now)
});

pub fn write(message: Arguments<'_>) {
    if let Some(started) = *STARTED {
        let elapsed = started.elapsed().as_secs_f64() * 1000.0;
        let line = format!("credbay: debug: {elapsed:7.2} ms  {message}\n");
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}

macro_rules! trace {
    ($($argument:tt)*) => { $crate::trace::write(format_args!($($argument)*)) };
}
pub(crate) use trace;

//! `CREDBAY_LOG=debug`: what credbay is doing, on stderr. Never pass it a value.
//! `CREDBAY_LOG=plugin` turns on the log of what plugins do. A comma joins the two.

use std::fmt::Arguments;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use super::streams;
use crate::platform::Environment;

/// Set only while tracing is on.
static STARTED: OnceLock<Instant> = OnceLock::new();
static SHOWS_PLUGINS: AtomicBool = AtomicBool::new(false);

pub fn init(env: &Environment) {
    let Some(topics) = env.get("CREDBAY_LOG") else { return };
    let has = |wanted| topics.to_string_lossy().split(',').any(|topic| topic.trim().eq_ignore_ascii_case(wanted));
    if has("debug") {
        STARTED.get_or_init(Instant::now);
    }
    SHOWS_PLUGINS.store(has("plugin"), Relaxed);
}

pub fn shows_plugins() -> bool {
    SHOWS_PLUGINS.load(Relaxed)
}

pub fn write(message: Arguments<'_>) {
    if let Some(started) = STARTED.get() {
        let elapsed = started.elapsed().as_secs_f64() * 1000.0;
        streams::tell(&mut std::io::stderr(), format_args!("credbay: debug: {elapsed:7.2} ms  {message}"));
    }
}

macro_rules! trace {
    ($($argument:tt)*) => { $crate::terminal::trace::write(format_args!($($argument)*)) };
}
pub(crate) use trace;

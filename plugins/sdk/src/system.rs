//! What `std` can't reach on `wasm32-unknown-unknown`.

use wasip2::cli::{environment, stderr};
use wasip2::random::random;

/// The most that WASI takes in one blocking write.
pub(crate) const WRITE_CHUNK: usize = 4096;

/// The environment variables that the user granted, as names with their values.
pub fn variables() -> Vec<(String, String)> {
    environment::get_environment()
}

/// An environment variable, unless it is unset, empty or not granted.
pub fn variable(name: &str) -> Option<String> {
    let (_, value) = variables().into_iter().find(|(found, _)| found == name)?;
    Some(value).filter(|value| !value.is_empty())
}

/// Random bytes that are fit for keys.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    for chunk in bytes.chunks_mut(8) {
        chunk.copy_from_slice(&random::get_random_u64().to_le_bytes()[..chunk.len()]);
    }
    bytes
}

/// Writes a line to the plugin's stderr. [`log!`](crate::log!) formats one first.
///
/// The user sees it with `CREDBAY_LOG=plugin`, for a check that fails in `plugin test`, and after a crash.
/// credbay hides the secrets that it knows of, which a value that you have just fetched is not among.
pub fn log(line: &str) {
    // A plugin's unit tests run without WASI.
    if cfg!(not(target_family = "wasm")) {
        return eprintln!("{line}");
    }
    let stream = stderr::get_stderr();
    for chunk in line.as_bytes().chunks(WRITE_CHUNK).chain([&b"\n"[..]]) {
        // There is nowhere left to report a failure to.
        let _ = stream.blocking_write_and_flush(chunk);
    }
}

/// Like `eprintln!`, whose output is lost on `wasm32-unknown-unknown`. See [`log()`](crate::log()).
///
/// ```
/// credbay_sdk::log!("logging in, try {}", 2);
/// ```
#[macro_export]
macro_rules! log {
    ($($argument:tt)*) => {
        $crate::log(&::std::format!($($argument)*))
    };
}

/// A bare trap says nothing of its cause, so the host shows what was written to stderr before it.
pub(crate) fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let payload = panic.payload();
        let message = (payload.downcast_ref::<&str>().copied())
            .or_else(|| payload.downcast_ref::<String>().map(String::as_str))
            .unwrap_or("no message");
        // Unlike Rust's own wording, this can't be taken for a crash of credbay.
        log(&match panic.location() {
            Some(place) => format!("panic: {message} ({place})"),
            None => format!("panic: {message}"),
        });
    }));
}

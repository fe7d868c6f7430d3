//! What is kept for good: `state`, and its named locks.

use std::time::Duration;

use credbay_sdk::{Result, state};

use crate::number;

pub fn attempt(words: &[&str]) -> Option<Result<String>> {
    let done = |()| String::new();
    Some(match *words {
        ["keep", name, value] => state::put(name, value, None).map(done),
        ["keep", name, value, milliseconds] => {
            state::put(name, value, Some(Duration::from_millis(number(milliseconds)))).map(done)
        }
        ["keep-bytes", name, size] => state::put(name, &"v".repeat(number(size)), None).map(done),
        ["kept", name] => state::get(name).map(|value| value.unwrap_or_else(|| "nothing".to_owned())),
        ["kept-names"] => state::names().map(|names| names.join(" ")),
        ["discard", name] => state::remove(name).map(done),
        ["can-keep"] => state::check_writable().map(done),
        ["hold", name] => {
            std::mem::forget(state::lock(name));
            Ok(String::new())
        }
        ["count-in-state"] => count(),
        _ => return None,
    })
}

/// Its lock is released when it returns.
fn count() -> Result<String> {
    let _lock = state::lock("count");
    let count = (state::get("count")?.map_or(0, |count| number::<u32>(&count)) + 1).to_string();
    state::put("count", &count, None).map(|()| count)
}

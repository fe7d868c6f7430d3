//! What is remembered between calls: the session, and nothing in memory.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use credbay_sdk::{Result, session};

use crate::number;

static CALLS: AtomicUsize = AtomicUsize::new(0);

pub fn attempt(words: &[&str]) -> Option<Result<String>> {
    let put = |name: &str, value: &str, seconds| {
        session::put(name, value, Duration::from_secs_f64(seconds)).map(|()| String::new())
    };
    Some(match *words {
        ["count-in-memory"] => Ok((CALLS.fetch_add(1, Ordering::Relaxed) + 1).to_string()),
        ["count-in-session"] => {
            let count = (session::get("count").map_or(0, |it| number::<u32>(&it)) + 1).to_string();
            put("count", &count, 3600.0).map(|_| count)
        }
        ["recall", name] => Ok(session::get(name).unwrap_or_else(|| "nothing".to_owned())),
        ["remember", name, value, seconds] => put(name, value, number(seconds)),
        ["remember-bytes", name, value] => put(&"n".repeat(number(name)), &"v".repeat(number(value)), 3600.0),
        ["forget", name] => {
            session::remove(name);
            Ok(String::new())
        }
        ["lock"] => {
            session::lock();
            Ok(String::new())
        }
        _ => return None,
    })
}

//! Taking too much time, memory or anything else.

use std::hint::black_box;
use std::time::Duration;

use credbay_sdk::{Result, clock};
use wasip2::cli::{stderr, stdout};
use wasip2::clocks::monotonic_clock;
use wasip2::random::random;

use crate::{number, stopped};

pub fn attempt(words: &[&str]) -> Option<Result<String>> {
    match *words {
        ["spin"] => loop {
            std::hint::spin_loop();
        },
        ["sleep", milliseconds] => clock::sleep(Duration::from_millis(number(milliseconds))),
        ["time-left"] => return Some(Ok(clock::time_left().as_millis().to_string())),
        ["allocate", mebibytes] => drop(black_box(Vec::<u8>::with_capacity(number::<usize>(mebibytes) << 20))),
        ["hoard"] => loop {
            std::mem::forget(monotonic_clock::subscribe_duration(0));
        },
        ["draw-random", bytes] => drop(random::get_random_bytes(number(bytes))),
        ["flood", mebibytes] => return Some(flood(number(mebibytes))),
        _ => return None,
    }
    Some(Ok(String::new()))
}

fn flood(mebibytes: usize) -> Result<String> {
    let chunk = "flooded\n".repeat(512);
    for stream in [stdout::get_stdout(), stderr::get_stderr()] {
        for _ in 0..mebibytes * 256 {
            stream.blocking_write_and_flush(chunk.as_bytes()).map_err(stopped)?;
        }
    }
    Ok(String::new())
}

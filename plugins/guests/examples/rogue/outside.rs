//! Programs, and the person at the terminal.

use std::time::Duration;

use credbay_sdk::{Result, programs, prompt};

use crate::{ESCAPES, number};

pub fn attempt(words: &[&str]) -> Option<Result<String>> {
    let done = |()| String::new();
    Some(match *words {
        ["run", name, key] => run(name, key, b"input"),
        ["run-with-bytes", name, size] => run(name, "", &vec![b'x'; number(size)]),
        ["tell"] => prompt::tell(&format!("{ESCAPES}\ncredbay: forged")).map(done),
        ["open", url] => credbay_sdk::browser::open(url).map(done),
        ["listen"] => credbay_sdk::browser::listen(0).map(|port| port.to_string()),
        ["ask"] => prompt::ask("Name?"),
        ["ask-secret"] => prompt::ask_secret("Password?"),
        ["wait", milliseconds] => prompt::wait(Duration::from_millis(number(milliseconds))).map(done),
        _ => return None,
    })
}

fn run(name: &str, key: &str, stdin: &[u8]) -> Result<String> {
    let output = programs::run(name, &[("key", key)], stdin)?;
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    Ok(format!("{:?} [{stdout}] [{stderr}]", output.status))
}

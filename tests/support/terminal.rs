//! A person at a terminal.

use std::io::{self, Write};
use std::time::Duration;

use super::{Home, Outcome, await_that};

impl Home {
    /// Runs a shell script on a terminal, whose screen becomes stdout.
    pub fn on_terminal(&self, script: &str) -> super::Run {
        let run = self.command("script").args(["--quiet", "--return", "--flush", "--command", script]);
        run.arg(self.write("screen", "")).env("TERM", "xterm")
    }

    /// Types the reply three seconds after the prompt has appeared.
    pub fn answer_slowly(&self, script: &str, prompt: &str, reply: &str) -> Outcome {
        let (keys, mut keyboard) = io::pipe().unwrap();
        let mut running = self.on_terminal(script).stdin_from(keys).spawn();
        await_that(|| self.read("screen").contains(prompt) || !running.is_running());
        std::thread::sleep(Duration::from_secs(3));
        let _ = write!(keyboard, "{reply}\r");
        await_that(|| !running.is_running());
        drop(keyboard);
        running.wait().stdout_has(prompt)
    }
}

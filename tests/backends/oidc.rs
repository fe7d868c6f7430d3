//! Drives provider/provider.js, a real OpenID Connect provider.

use std::cell::RefCell;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

use crate::support::{repository, tool};

pub struct Provider {
    process: RefCell<(Child, BufReader<ChildStdout>)>,
    pub url: String,
}

impl Provider {
    pub fn start() -> Self {
        let mut command = Command::new(tool("node"));
        command.arg(repository().join("tests/backends/provider/provider.js")).env_clear();
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        let url = format!("http://127.0.0.1:{}", next_answer(&mut stdout));
        Self { process: RefCell::new((child, stdout)), url }
    }

    pub fn ask(&self, command: &str) -> Value {
        let (child, stdout) = &mut *self.process.borrow_mut();
        writeln!(child.stdin.as_mut().unwrap(), "{command}").unwrap();
        next_answer(stdout)
    }

    pub fn accepts(&self, token: &str) -> bool {
        self.ask(&format!("works {token}")) == true
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        // It ends with its input, which `wait` closes.
        let _ = self.process.get_mut().0.wait();
    }
}

/// The package prints notices on the same stream.
fn next_answer(stdout: &mut BufReader<ChildStdout>) -> Value {
    let answer = stdout.lines().find_map(|line| Some(line.unwrap().strip_prefix("answer ")?.to_owned()));
    answer.expect("the provider has stopped; scripts/tools oidc installs it").parse().unwrap()
}

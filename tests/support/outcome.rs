//! How a command ended, with assertions that chain and show the whole outcome when they fail.

use std::fmt;
use std::process::ExitStatus;

use serde_json::{Value, json};

#[derive(Clone, Debug)]
pub struct Outcome {
    pub command: String,
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
    /// No write to stdin met a closed pipe. Telling only for input larger than a pipe's buffer.
    pub stdin_taken: bool,
}

impl Outcome {
    #[track_caller]
    fn require(self, holds: bool, expected: fmt::Arguments) -> Self {
        assert!(holds, "expected {expected}\n{self}");
        self
    }

    #[track_caller]
    pub fn code(self, code: i32) -> Self {
        let holds = self.status.code() == Some(code);
        self.require(holds, format_args!("exit status {code}"))
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.code(0)
    }

    /// Success, with no output at all.
    #[track_caller]
    pub fn silent(self) -> Self {
        self.ok().stdout_is("").stderr_is("")
    }

    /// A non-zero exit, not by a signal.
    #[track_caller]
    pub fn failed(self) -> Self {
        let holds = self.status.code().is_some_and(|code| code != 0);
        self.require(holds, format_args!("a failure"))
    }

    /// A non-zero exit, with the cause on stderr.
    #[track_caller]
    pub fn fails(self, cause: &str) -> Self {
        self.failed().stderr_has(cause)
    }

    #[track_caller]
    pub fn stdout_is(self, text: &str) -> Self {
        let holds = self.stdout == text;
        self.require(holds, format_args!("stdout to be {text:?}"))
    }

    #[track_caller]
    pub fn stderr_is(self, text: &str) -> Self {
        let holds = self.stderr == text;
        self.require(holds, format_args!("stderr to be {text:?}"))
    }

    #[track_caller]
    pub fn stdout_has(self, text: &str) -> Self {
        let holds = self.stdout.contains(text);
        self.require(holds, format_args!("{text:?} on stdout"))
    }

    #[track_caller]
    pub fn stderr_has(self, text: &str) -> Self {
        let holds = self.stderr.contains(text);
        self.require(holds, format_args!("{text:?} on stderr"))
    }

    /// The text is on stdout or on stderr.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let holds = self.mentions(text);
        self.require(holds, format_args!("{text:?} in the output"))
    }

    /// The text is neither on stdout nor on stderr.
    #[track_caller]
    pub fn hides(self, text: &str) -> Self {
        let holds = !self.mentions(text);
        self.require(holds, format_args!("no {text:?} in the output"))
    }

    /// A successful `get` that answered exactly `{"token": token}`.
    #[track_caller]
    pub fn token(self, token: &str) -> Self {
        self.answers(&json!({ "token": token }))
    }

    /// A successful `get` that answered `{}`.
    #[track_caller]
    pub fn absent(self) -> Self {
        self.answers(&json!({}))
    }

    /// Success, with this JSON on stdout.
    #[track_caller]
    pub fn answers(self, expected: &Value) -> Self {
        let outcome = self.ok();
        let holds = outcome.json() == *expected;
        outcome.require(holds, format_args!("{expected} on stdout"))
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_str(&self.stdout) {
            Ok(value) => value,
            Err(error) => panic!("expected JSON on stdout: {error}\n{self}"),
        }
    }

    pub fn mentions(&self, text: &str) -> bool {
        self.stdout.contains(text) || self.stderr.contains(text)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { command, status, stdout, stderr, .. } = self;
        write!(f, "$ {command:.500}\n{status}\n")?;
        write!(f, "--- stdout\n{stdout:.8000}\n--- stderr\n{stderr:.8000}")
    }
}

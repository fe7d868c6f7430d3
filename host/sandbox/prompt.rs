//! The `prompt` interface: a plugin's action talks to the person who runs it, under the store's name.

use std::time::Duration;

use anyhow::Context;

use super::contract::bindings::credbay::plugin::prompt::Host;
use super::{Call, Error};
use crate::terminal::console;

const MAX_MESSAGE: usize = 4 << 10;
/// Prompts and waits don't count toward the deadline, so without these two limits a call could go on for ever.
const MAX_PROMPTS: usize = 2000;
const MAX_WAIT: Duration = Duration::from_secs(30 * 60);

pub struct Prompt {
    call: Call,
    is_in_action: bool,
    prompts: usize,
    waited: Duration,
}

impl Prompt {
    pub fn new(call: &Call) -> Self {
        Self { call: call.clone(), is_in_action: false, prompts: 0, waited: Duration::ZERO }
    }

    pub fn enter_action(&mut self) {
        self.is_in_action = true;
    }

    fn permit(&mut self) -> Result<(), Error> {
        self.prompts += 1;
        match (self.is_in_action, self.prompts) {
            (false, _) => Err(Error::Unsupported("a plugin can talk to a person only in an action".into())),
            (true, ..=MAX_PROMPTS) => Ok(()),
            (true, _) => Err(Error::Invalid(format!("one action can prompt at most {MAX_PROMPTS} times"))),
        }
    }

    /// Every line starts with the store's name, so that a plugin can't pass for credbay or another program.
    fn labelled(&self, text: &str) -> String {
        let text = self.call.diagnostics.redactor.lines(text, MAX_MESSAGE);
        text.trim_end().split('\n').map(|line| format!("[{}] {line}", self.call.store)).collect::<Vec<_>>().join("\n")
    }

    fn read_answer(&self, question: &str, secret: bool) -> anyhow::Result<String> {
        let question = self.labelled(question);
        let typed = if secret { console::prompt(&question)? } else { None };
        let answer = match typed {
            Some(typed) => typed,
            None => console::ask(&question)?.context("there was no answer on stdin")?,
        };
        if secret {
            self.call.diagnostics.redactor.add_secret(answer.expose());
        }
        Ok(answer.expose().to_owned())
    }
}

impl Host for Prompt {
    async fn tell(&mut self, message: String) -> wasmtime::Result<Result<(), Error>> {
        Ok(self.permit().map(|()| self.call.deadline.paused(|| console::tell(self.labelled(&message)))))
    }

    async fn ask(&mut self, question: String, secret: bool) -> wasmtime::Result<Result<String, Error>> {
        Ok(self.permit().and_then(|()| {
            let answer = self.call.deadline.paused(|| self.read_answer(&question, secret));
            answer.map_err(|error| Error::Other(format!("{error:#}")))
        }))
    }

    async fn wait(&mut self, milliseconds: u64) -> wasmtime::Result<Result<(), Error>> {
        let duration = Duration::from_millis(milliseconds);
        Ok(self.permit().and_then(|()| {
            self.waited = self.waited.saturating_add(duration);
            if self.waited > MAX_WAIT {
                return Err(Error::Invalid("one action can wait for a person for at most 30 minutes".into()));
            }
            self.call.deadline.paused(|| std::thread::sleep(duration));
            Ok(())
        }))
    }
}

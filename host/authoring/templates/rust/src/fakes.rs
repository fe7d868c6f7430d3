//! HTTP, the session and the state, in memory, for the unit tests.

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use credbay_sdk::Result;
use serde_json::Value;

use crate::host::{Host, Request, Response};

/// Records each request, and gives the answers that were queued, in order. Nothing in it expires.
#[derive(Default)]
pub struct FakeHost {
    pub requests: RefCell<Vec<Request>>,
    pub answers: RefCell<VecDeque<Result<Response>>>,
    pub session: RefCell<HashMap<String, (String, Duration)>>,
    pub state: RefCell<HashMap<String, String>>,
}

impl FakeHost {
    pub fn answer(&self, status: u16, body: Value) {
        self.queue(Ok(Response { status, retry_after: None, body: body.to_string().into() }));
    }

    pub fn queue(&self, answer: Result<Response>) {
        self.answers.borrow_mut().push_back(answer);
    }
}

impl Host for &FakeHost {
    fn send(&self, request: Request) -> Result<Response> {
        self.requests.borrow_mut().push(request);
        self.answers.borrow_mut().pop_front().expect("no answer is queued")
    }

    fn session_get(&self, name: &str) -> Option<String> {
        self.session.borrow().get(name).map(|(value, _)| value.clone())
    }

    fn session_put(&self, name: &str, value: &str, lifetime: Duration) -> Result<()> {
        self.session.borrow_mut().insert(name.to_owned(), (value.to_owned(), lifetime));
        Ok(())
    }

    fn state_get(&self, name: &str) -> Result<Option<String>> {
        Ok(self.state.borrow().get(name).cloned())
    }

    fn state_put(&self, name: &str, value: &str) -> Result<()> {
        self.state.borrow_mut().insert(name.to_owned(), value.to_owned());
        Ok(())
    }

    fn state_remove(&self, name: &str) -> Result<()> {
        self.state.borrow_mut().remove(name);
        Ok(())
    }
}

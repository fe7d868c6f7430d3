//! What the client needs from credbay, as a trait, so that the unit tests can fake it.

use std::time::Duration;

use credbay_sdk::{Result, http, session, state};

pub struct Request {
    pub method: &'static str,
    pub url: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Option<String>,
}

pub struct Response {
    pub status: u16,
    pub retry_after: Option<Duration>,
    pub body: Vec<u8>,
}

/// The SDK's calls work only inside credbay. When the client needs another, add it here and in `fakes`.
pub trait Host {
    fn send(&self, request: Request) -> Result<Response>;
    fn session_get(&self, name: &str) -> Option<String>;
    fn session_put(&self, name: &str, value: &str, lifetime: Duration) -> Result<()>;
    fn state_get(&self, name: &str) -> Result<Option<String>>;
    fn state_put(&self, name: &str, value: &str) -> Result<()>;
    fn state_remove(&self, name: &str) -> Result<()>;
}

/// The real host.
pub struct Credbay;

impl Host for Credbay {
    fn send(&self, request: Request) -> Result<Response> {
        let mut outgoing = http::Request::new(request.method, request.url);
        for (name, value) in request.headers {
            outgoing = outgoing.header(name, value);
        }
        if let Some(body) = request.body {
            outgoing = outgoing.body(body);
        }
        let answer = outgoing.send()?;
        Ok(Response { status: answer.status(), retry_after: answer.retry_after(), body: answer.body().to_vec() })
    }

    fn session_get(&self, name: &str) -> Option<String> {
        session::get(name)
    }

    fn session_put(&self, name: &str, value: &str, lifetime: Duration) -> Result<()> {
        session::put(name, value, lifetime)
    }

    fn state_get(&self, name: &str) -> Result<Option<String>> {
        state::get(name)
    }

    fn state_put(&self, name: &str, value: &str) -> Result<()> {
        state::put(name, value, None)
    }

    fn state_remove(&self, name: &str) -> Result<()> {
        state::remove(name)
    }
}

//! The key-value service's requests, and what their failures mean.

use std::time::Duration;

use credbay_sdk::http::encode_segment;
use credbay_sdk::{Error, Page, Problem, Result, Settings};
use serde_json::{Value, from_value, json};

use crate::host::{Host, Request};

const RATE_LIMITED: &str = "rate-limited";
const MAX_RETRY_AFTER: Duration = Duration::from_secs(300);

/// The service that a store's settings name.
pub struct Client<H> {
    host: H,
    pub address: String,
}

impl<H: Host> Client<H> {
    pub fn new(host: H, settings: &Settings) -> Result<Self, Problem> {
        let address = settings.required_text("address")?.trim_end_matches('/');
        let is_http = address.starts_with("https://") || address.starts_with("http://");
        if !is_http || address.contains(['?', '#', '@', ' ']) {
            let hint = "must be like https://secrets.example.com";
            return Err(Problem::new("address", hint));
        }
        Ok(Self { host, address: address.to_owned() })
    }

    /// Keeps a token in the state, once the service has accepted it.
    pub fn log_in(&self, token: &str) -> Result<()> {
        if token.is_empty() || !is_ascii_line(token) {
            return Err(Error::invalid("the token must be one line of ASCII"));
        }
        self.request_with(Some(token), "GET", "keys", None)?;
        self.host.state_put(&self.login_name(), token)
    }

    pub fn log_out(&self) -> Result<()> {
        self.host.state_remove(&self.login_name())
    }

    /// The key's value, or `None` if the service says that there is none.
    pub fn read(&self, key: &str) -> Result<Option<String>> {
        let answer = self.request("GET", &secret_path(key), None)?;
        from_value(field(&answer, "value")?).map_err(|_| unexpected())
    }

    pub fn write(&self, key: &str, value: &str) -> Result<()> {
        self.request("PUT", &secret_path(key), Some(json!({ "value": value })))?;
        Ok(())
    }

    pub fn delete(&self, key: &str) -> Result<()> {
        self.request("DELETE", &secret_path(key), None)?;
        Ok(())
    }

    pub fn list(&self, cursor: Option<&str>) -> Result<Page> {
        let path = match cursor {
            Some(cursor) => format!("keys?cursor={}", encode_segment(cursor)),
            None => "keys".to_owned(),
        };
        let answer = self.request("GET", &path, None)?;
        Ok(Page {
            keys: from_value(field(&answer, "keys")?).map_err(|_| unexpected())?,
            next: from_value(field(&answer, "next")?).map_err(|_| unexpected())?,
        })
    }

    /// The state outlives a changed address, which must not get the old one's token.
    fn login_name(&self) -> String {
        format!("token {}", self.address)
    }

    /// Sends a request, and returns the JSON of a successful answer.
    pub fn request(&self, method: &'static str, path: &str, body: Option<Value>) -> Result<Value> {
        let token = self.host.state_get(&self.login_name())?;
        self.request_with(token.as_deref(), method, path, body)
    }

    fn request_with(
        &self,
        token: Option<&str>,
        method: &'static str,
        path: &str,
        body: Option<Value>,
    ) -> Result<Value> {
        if self.host.session_get(RATE_LIMITED).is_some() {
            return Err(Error::unavailable("the service has asked for a pause"));
        }
        let mut headers = vec![("content-type", "application/json".to_owned())];
        headers.extend(token.map(|token| ("authorization", format!("Bearer {token}"))));
        let (url, body) = (format!("{}/v1/{path}", self.address), body.map(|body| body.to_string()));
        let response = self.host.send(Request { method, url, headers, body })?;
        if let (429, Some(pause)) = (response.status, response.retry_after) {
            // This keeps later calls, in any process, from asking before the service is ready.
            self.host.session_put(RATE_LIMITED, "yes", pause.min(MAX_RETRY_AFTER))?;
        }
        match response.status {
            200 => serde_json::from_slice(&response.body).map_err(|_| unexpected()),
            status => Err(refusal(status)),
        }
    }
}

fn is_ascii_line(text: &str) -> bool {
    text.chars().all(|c| matches!(c, ' '..='~'))
}

fn secret_path(key: &str) -> String {
    format!("secret?key={}", encode_segment(key))
}

/// A missing field is an error, so that some other JSON can't pass for `null`.
fn field(answer: &Value, name: &str) -> Result<Value> {
    answer.get(name).cloned().ok_or_else(unexpected)
}

/// The parser's own message is left out, because it can quote a secret.
pub fn unexpected() -> Error {
    Error::other("the service's answer is not the JSON that was expected")
}

/// The error for a status. It leaves out the body, which could hold a secret.
fn refusal(status: u16) -> Error {
    let message = format!("the service answered with status {status}");
    match status {
        401 | 403 => Error::denied(format!("{message}: check the token")),
        400 | 413 | 414 => Error::invalid(message),
        429 | 500.. => Error::unavailable(message),
        _ => Error::other(format!("{message}: check the address")),
    }
}

//! The key-value service's four requests, and what their failures mean.

use credbay_sdk::http::{Request, encode_segment};
use credbay_sdk::{Error, Page, Problem, Result, Settings};
use serde_json::{Value, from_value, json};

/// The service that a store's settings name.
pub struct Client {
    address: String,
    token: Option<String>,
}

impl Client {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let address = settings.required_text("address")?.trim_end_matches('/');
        let is_http = address.starts_with("https://") || address.starts_with("http://");
        if !is_http || address.contains(['?', '#', '@', ' ']) {
            let hint = "must be like https://secrets.example.com";
            return Err(Problem::new("address", hint));
        }
        let token = settings.text("token");
        if token.is_some_and(|token| !token.chars().all(|c| matches!(c, ' '..='~'))) {
            return Err(Problem::new("token", "must be one line of ASCII"));
        }
        Ok(Self { address: address.to_owned(), token: token.map(str::to_owned) })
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

    /// Sends a request, and returns the JSON of a successful answer.
    fn request(&self, method: &str, path: &str, body: Option<Value>) -> Result<Value> {
        let mut request = Request::new(method, format!("{}/v1/{path}", self.address));
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        if let Some(body) = body {
            request = request.header("content-type", "application/json");
            request = request.body(body.to_string());
        }
        let response = request.send()?;
        match response.status() {
            200 => serde_json::from_slice(response.body()).map_err(|_| unexpected()),
            status => Err(refusal(status)),
        }
    }
}

fn secret_path(key: &str) -> String {
    format!("secret?key={}", encode_segment(key))
}

/// A missing field is an error, so that some other JSON can't pass for `null`.
fn field(answer: &Value, name: &str) -> Result<Value> {
    answer.get(name).cloned().ok_or_else(unexpected)
}

/// The parser's own message is left out, because it can quote a secret.
fn unexpected() -> Error {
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

//! A service's JSON answers, and its errors.

use credbay_sdk::http::{Outcome, Response};
use credbay_sdk::{Error, ErrorKind, Result};
use serde_json::Value;

pub const THROTTLING_ADVICE: &str = "it is throttling requests; try again later";

/// The body of a success, or why there was none.
pub type ApiResult = Result<Value, ApiError>;

/// An error together with the service's code for it, so that a caller can branch on that.
#[derive(Debug)]
pub struct ApiError {
    /// Empty if the service gave none, or was never reached.
    pub code: String,
    pub error: Error,
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        Self { code: String::new(), error }
    }
}

impl From<ApiError> for Error {
    fn from(failure: ApiError) -> Self {
        failure.error
    }
}

/// A response with its body parsed.
pub struct Reply {
    pub status: u16,
    /// Null if it is not JSON.
    pub body: Value,
}

impl Reply {
    pub fn new(response: &Response) -> Self {
        Self { status: response.status(), body: serde_json::from_slice(response.body()).unwrap_or_default() }
    }

    /// Parses the response, if one came. `advice` says what to check when none did.
    pub fn of(outcome: Outcome, advice: &str) -> Result<Self> {
        Ok(Self::new(&received(outcome, advice)?))
    }

    /// A proxy's page with the status 200 is no success: the body must be a JSON object.
    pub fn is_success(&self) -> bool {
        self.status == 204 || (200..300).contains(&self.status) && self.body.is_object()
    }

    /// The text at a JSON pointer, or the empty text.
    pub fn text(&self, pointer: &str) -> &str {
        self.body.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
    }

    /// The first text at any of these JSON pointers, or the empty text.
    pub fn first_text(&self, pointers: &[&str]) -> &str {
        pointers.iter().map(|pointer| self.text(pointer)).find(|text| !text.is_empty()).unwrap_or_default()
    }

    /// The kind of error that the status stands for.
    pub fn kind(&self) -> ErrorKind {
        match self.status {
            400 => ErrorKind::Invalid,
            401 | 403 => ErrorKind::Denied,
            408 | 429 | 500.. => ErrorKind::Unavailable,
            _ => ErrorKind::Other,
        }
    }

    /// Words the failure as "`service` answered 403 `code` (`message`); `advice`", without the empty parts.
    ///
    /// Only the message's first line is kept, because later ones may quote the request.
    pub fn error(&self, service: &str, kind: ErrorKind, code: &str, message: &str, advice: &str) -> ApiError {
        let mut text = format!("{service} answered {}", self.status);
        let unexpected = if self.status < 300 { "something other than the JSON that was expected" } else { "" };
        let message = message.lines().next().unwrap_or(unexpected);
        let advice = if advice.is_empty() && self.status == 429 { THROTTLING_ADVICE } else { advice };
        for (before, part, after) in [(" ", code, ""), (" (", message, ")"), ("; ", advice, "")] {
            if !part.is_empty() {
                text.extend([before, part, after]);
            }
        }
        ApiError { code: code.to_owned(), error: Error::new(kind, text) }
    }
}

/// The response, or an error that ends with `advice`.
pub fn received(outcome: Outcome, advice: &str) -> Result<Response> {
    outcome.map_err(Error::from).map_err(|error| Error::new(error.kind(), format!("{error}; {advice}")))
}

/// The text at a JSON pointer in a service's answer, which must be there.
pub fn required_text<'a>(answer: &'a Value, pointer: &str) -> Result<&'a str> {
    let text = answer.pointer(pointer).and_then(Value::as_str);
    text.ok_or_else(|| Error::other(format!("the service's answer has no text at `{pointer}`")))
}

//! An answer, read to its end.

use std::time::Duration;

use wasip2::http::types::{ErrorCode, IncomingResponse, http_error_code};
use wasip2::io::streams::StreamError;

use crate::{Error, Result};

/// A server's whole answer.
#[derive(Clone)]
pub struct Response {
    status: u16,
    headers: Vec<(String, Vec<u8>)>,
    body: Vec<u8>,
}

impl Response {
    pub(super) fn read(incoming: IncomingResponse) -> Result<Self, ErrorCode> {
        let mut response = Self { status: incoming.status(), headers: incoming.headers().entries(), body: Vec::new() };
        let broken = || ErrorCode::HttpResponseIncomplete;
        let body = incoming.consume().map_err(|()| broken())?;
        let stream = body.stream().map_err(|()| broken())?;
        loop {
            match stream.blocking_read(64 * 1024) {
                Ok(bytes) => response.body.extend(bytes),
                Err(StreamError::Closed) => return Ok(response),
                Err(StreamError::LastOperationFailed(error)) => {
                    return Err(http_error_code(&error).unwrap_or_else(broken));
                }
            }
        }
    }

    /// The status code, such as 200.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// The first header of this name, in any case, if it is text.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.headers.iter();
        let (_, value) = headers.find(|(found, _)| found.eq_ignore_ascii_case(name))?;
        str::from_utf8(value).ok()
    }

    /// How long the server asks us to wait, if its `Retry-After` header is a number of seconds.
    pub fn retry_after(&self) -> Option<Duration> {
        self.header("retry-after")?.trim().parse().ok().map(Duration::from_secs)
    }

    /// The body as it came.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// The body as text, or an error if it is not UTF-8.
    pub fn text(&self) -> Result<&str> {
        str::from_utf8(&self.body).map_err(|_| Error::other("the server's answer is not UTF-8 text"))
    }
}

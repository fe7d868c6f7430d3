//! A blocking HTTP client. The host does TLS and proxies, reuses connections, follows no redirect,
//! and lets requests through to granted origins only.

mod batch;
mod failure;
mod once;
mod response;
mod url;

use std::time::Duration;

use wasip2::http::outgoing_handler;
use wasip2::http::types::{Fields, FutureIncomingResponse, Method, OutgoingBody, OutgoingRequest, RequestOptions};
use wasip2::io::poll::Pollable;

pub use batch::{MAX_IN_FLIGHT, Outcome, send_all};
pub use failure::Failure;
pub use once::{is_gateway_error, may_have_happened};
pub use response::Response;
pub use url::encode_segment;

use crate::{Retry, clock, system};
use url::Url;

/// A request that is yet to be sent. It can be sent more than once.
#[derive(Clone)]
#[must_use]
pub struct Request {
    method: String,
    url: String,
    headers: Vec<(String, String)>,
    body: Option<Vec<u8>>,
    connect_timeout: Duration,
    first_byte_timeout: Duration,
}

impl Request {
    /// A request with any method, such as `"PUT"` or `"LIST"`. Pass what goes into the URL through
    /// [`encode_segment`].
    pub fn new(method: &str, url: impl Into<String>) -> Self {
        Self {
            method: method.to_owned(),
            url: url.into(),
            headers: Vec::new(),
            body: None,
            connect_timeout: Duration::MAX,
            first_byte_timeout: Duration::MAX,
        }
    }

    /// A `GET` request.
    pub fn get(url: impl Into<String>) -> Self {
        Self::new("GET", url)
    }

    /// Adds a header.
    pub fn header(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push((name.to_owned(), value.into()));
        self
    }

    /// Sets the body, and with it `content-length`.
    pub fn body(mut self, body: impl Into<Vec<u8>>) -> Self {
        self.body = Some(body.into());
        self
    }

    /// How long to wait for a connection. By default, nearly all the time that the call has left.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.connect_timeout = timeout;
        self
    }

    /// How long to wait for the answer to begin. By default, nearly all the time that is left.
    pub fn first_byte_timeout(mut self, timeout: Duration) -> Self {
        self.first_byte_timeout = timeout;
        self
    }

    /// Sends it and reads the whole answer. Every status counts as an answer, 500 too.
    pub fn send(&self) -> Result<Response, Failure> {
        self.start()?.finish()
    }

    /// Sends it, and again after a back-off for as long as `retry` says so. See [`send_all`].
    pub fn send_retrying(&self, retry: impl Fn(&Outcome) -> Retry) -> Outcome {
        send_all(std::slice::from_ref(self), retry).remove(0)
    }

    fn start(&self) -> Result<Pending<'_>, Failure> {
        let url = Url::parse(&self.url)?;
        let request = self.head(&url)?;
        // Merely opening a body would send a DELETE in chunks, which some servers refuse.
        let body = self.body.as_deref().map(|bytes| (request.body(), bytes));
        let response = outgoing_handler::handle(request, Some(self.options()));
        let response = response.map_err(|code| Failure::new(url.origin, &code))?;
        if let Some((Ok(body), bytes)) = body {
            write(body, bytes);
        }
        Ok(Pending { ready: response.subscribe(), response, origin: url.origin })
    }

    fn head(&self, url: &Url) -> Result<OutgoingRequest, Failure> {
        let fields = Fields::new();
        let length = (self.body.as_ref()).map(|body| ("content-length".into(), body.len().to_string()));
        for (name, value) in self.headers.iter().chain(&length) {
            fields.append(name, value.as_bytes()).map_err(|_| {
                Failure::malformed(format!(
                    "the header `{name}` is not allowed, is too long or holds a control character"
                ))
            })?;
        }
        let request = OutgoingRequest::new(fields);
        request.set_method(&method(&self.method)).map_err(|()| Failure::malformed("the HTTP method is malformed"))?;
        request
            .set_scheme(Some(&url.scheme))
            .and_then(|()| request.set_authority(Some(url.authority)))
            .and_then(|()| request.set_path_with_query(Some(&url.path_and_query)))
            .map_err(|()| Failure::malformed("the URL is too long or holds a character to escape"))?;
        Ok(request)
    }

    fn options(&self) -> RequestOptions {
        // Ending just before the host does lets the plugin say what it was waiting for.
        let left = clock::time_left();
        let left = left - (left / 10).min(Duration::from_millis(250));
        let within = |timeout: Duration| Some(clock::nanoseconds(timeout.min(left)));
        let options = RequestOptions::new();
        // A host that refuses a timeout still has its own deadline.
        let _ = options.set_connect_timeout(within(self.connect_timeout));
        let _ = options.set_first_byte_timeout(within(self.first_byte_timeout));
        let _ = options.set_between_bytes_timeout(within(left));
        options
    }
}

/// A request that has been handed to the host.
struct Pending<'a> {
    /// It stands before `response` because WASI requires that it is dropped first.
    ready: Pollable,
    response: FutureIncomingResponse,
    origin: &'a str,
}

impl Pending<'_> {
    /// Waits for the response, and reads it to its end.
    fn finish(self) -> Outcome {
        loop {
            self.ready.block();
            if let Some(Ok(response)) = self.response.get() {
                let response = response.map_err(|code| Failure::in_host(self.origin, &code))?;
                return Response::read(response).map_err(|code| Failure::in_body(self.origin, &code));
            }
        }
    }
}

fn method(name: &str) -> Method {
    match name {
        "GET" => Method::Get,
        "HEAD" => Method::Head,
        "POST" => Method::Post,
        "PUT" => Method::Put,
        "DELETE" => Method::Delete,
        "PATCH" => Method::Patch,
        other => Method::Other(other.to_owned()),
    }
}

/// A write fails when the server has answered early or the connection is gone. Either way the
/// pending response reports the cause, so the write's own error is dropped.
fn write(body: OutgoingBody, bytes: &[u8]) {
    let written = body.write().is_ok_and(|stream| {
        let mut chunks = bytes.chunks(system::WRITE_CHUNK);
        chunks.all(|chunk| stream.blocking_write_and_flush(chunk).is_ok())
    });
    if written {
        let _ = OutgoingBody::finish(body, None);
    }
}

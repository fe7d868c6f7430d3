//! Why a request got no answer.

use std::fmt;

use wasip2::http::types::ErrorCode;

use crate::{Error, ErrorKind};

/// Why a request got no whole answer. `?` turns it into an [`Error`] of the fitting kind.
///
/// Its message names the origin, and never the path, a header's value or the body.
#[derive(Clone, Debug)]
pub struct Failure {
    error: Error,
    /// The message without its cause, where the host will add a fuller one.
    summary: Option<String>,
    may_have_been_sent: bool,
    transient: bool,
}

impl Failure {
    /// Whether the server may have acted on the request. If not, repeating it is always safe.
    pub fn may_have_been_sent(&self) -> bool {
        self.may_have_been_sent
    }

    /// Whether trying again soon may help: so after a refused connection or a timeout, but not
    /// after a bad certificate or a missing grant.
    pub fn is_transient(&self) -> bool {
        self.transient
    }

    /// Whether the host adds the origin and the cause to any error that this call returns. The [`Error`]
    /// made from such a failure leaves the cause out, so that people read it once.
    pub fn is_explained_by_host(&self) -> bool {
        self.summary.is_some()
    }

    /// For a request that failed in the host before its response began.
    pub(super) fn in_host(origin: &str, code: &ErrorCode) -> Self {
        Self { summary: Some(format!("the request to {origin} failed")), ..Self::new(origin, code) }
    }

    /// For a response whose body could not be read.
    pub(super) fn in_body(origin: &str, code: &ErrorCode) -> Self {
        match code {
            ErrorCode::ConnectionReadTimeout | ErrorCode::HttpResponseBodySize(_) => Self::in_host(origin, code),
            _ => Self::new(origin, code),
        }
    }

    pub(super) fn malformed(message: impl Into<String>) -> Self {
        Self { error: Error::invalid(message), summary: None, may_have_been_sent: false, transient: false }
    }

    pub(super) fn unsent() -> Self {
        let error = Error::unavailable("the request was not sent, because an earlier one failed");
        Self { error, summary: None, may_have_been_sent: false, transient: true }
    }

    pub(super) fn new(origin: &str, code: &ErrorCode) -> Self {
        let (cause, stage) = explain(code);
        let kind = match code {
            ErrorCode::HttpRequestDenied => ErrorKind::Denied,
            _ => ErrorKind::Unavailable,
        };
        Self {
            error: Error::new(kind, format!("the request to {origin} failed: {cause}")),
            summary: None,
            may_have_been_sent: matches!(stage, Stage::Interrupted | Stage::Rejected),
            transient: matches!(stage, Stage::Unreached | Stage::Interrupted),
        }
    }
}

enum Stage {
    /// Not sent, and would be stopped again.
    Stopped,
    /// Not sent, for now.
    Unreached,
    /// Perhaps sent, and might get through another time.
    Interrupted,
    /// Perhaps sent, and would end the same way again.
    Rejected,
}

fn explain(code: &ErrorCode) -> (&str, Stage) {
    use ErrorCode as Code;
    use Stage::{Interrupted, Rejected, Stopped, Unreached};
    match code {
        Code::HttpRequestDenied => ("this store is not allowed to reach it", Stopped),
        Code::TlsCertificateError => ("its TLS certificate was not accepted", Stopped),
        Code::ConfigurationError => ("the TLS or proxy configuration is unusable", Stopped),
        Code::HttpRequestUriInvalid => ("the URL is malformed", Stopped),
        Code::HttpRequestMethodInvalid => ("the method is not allowed", Stopped),
        Code::DestinationIpProhibited => ("its address is prohibited", Stopped),
        Code::DnsTimeout => ("the DNS lookup timed out", Unreached),
        Code::DnsError(_) | Code::DestinationNotFound => ("the DNS lookup failed", Unreached),
        Code::DestinationUnavailable | Code::DestinationIpUnroutable => ("it can't be reached", Unreached),
        Code::ConnectionRefused => ("the connection was refused", Unreached),
        Code::ConnectionTimeout => ("connecting timed out", Unreached),
        Code::ConnectionLimitReached => ("too many connections are open", Unreached),
        Code::ConnectionTerminated => ("the connection was closed", Interrupted),
        Code::ConnectionWriteTimeout => ("sending timed out", Interrupted),
        Code::ConnectionReadTimeout | Code::HttpResponseTimeout => ("waiting for the answer timed out", Interrupted),
        Code::HttpResponseIncomplete => ("the answer was cut short", Interrupted),
        Code::HttpProtocolError => ("the answer was cut short or is not HTTP", Interrupted),
        // With TLS 1.3 a server's objection to a client certificate comes after the request.
        Code::TlsAlertReceived(_) => ("the server refused the TLS handshake", Rejected),
        Code::TlsProtocolError => ("the TLS handshake failed", Rejected),
        Code::HttpRequestBodySize(_) => ("the request is too large", Rejected),
        Code::HttpResponseBodySize(_) => ("the answer is too large", Rejected),
        Code::InternalError(Some(message)) => (message, Rejected),
        _ => ("the exchange broke a rule or a limit of HTTP", Rejected),
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for Failure {}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let kind = failure.error.kind();
        failure.summary.map_or(failure.error, |summary| Self::new(kind, summary))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_failure_before_connecting_counts_as_not_sent() {
        let sent = |code| Failure::new("http://a", &code).may_have_been_sent();
        assert!(!sent(ErrorCode::ConnectionRefused));
        assert!(!sent(ErrorCode::ConnectionTimeout));
        assert!(sent(ErrorCode::ConnectionReadTimeout));
        assert!(sent(ErrorCode::ConnectionTerminated));
        assert!(sent(ErrorCode::InternalError(None)));
    }
}

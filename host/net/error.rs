//! Why a request failed.

#[derive(Clone, Debug, derive_more::Display, derive_more::Error)]
#[display("{message}")]
pub struct Error {
    pub code: ErrorCode,
    /// The cause, for people. It names neither the destination nor any part of the request.
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ErrorCode {
    InvalidAddress,
    /// The TLS settings or the proxy can't be used.
    Configuration,
    Dns,
    /// The address may not be reached without TLS.
    Prohibited,
    Refused,
    Unreachable,
    ConnectTimeout,
    TlsCertificate,
    TlsAlert {
        id: u8,
        name: String,
    },
    TlsProtocol,
    ResponseTimeout,
    ReadTimeout,
    HttpProtocol,
    Terminated,
    RequestTooLarge,
    ResponseTooLarge,
}

impl Error {
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub(super) fn invalid_address() -> Self {
        Self::new(ErrorCode::InvalidAddress, "it is not a valid address")
    }
}

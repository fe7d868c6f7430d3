//! The kinds of error that a caller tells apart. They travel inside `anyhow::Error`.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Unsupported,
    Invalid,
    Denied,
    Unavailable,
    TimedOut,
    Other,
}

impl ErrorKind {
    pub fn of(error: &anyhow::Error) -> Self {
        let kinded = error.downcast_ref::<KindedError>();
        kinded.map_or(Self::Other, |error| error.kind)
    }

    pub fn because(self, message: impl Into<String>) -> anyhow::Error {
        let message = message.into();
        KindedError { kind: self, message }.into()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Unsupported => "unsupported",
            Self::Invalid => "invalid",
            Self::Denied => "denied",
            Self::Unavailable => "unavailable",
            Self::TimedOut => "timeout",
            Self::Other => "error",
        }
    }
}

/// Whether the error says only that something couldn't be reached in time, so that it may pass.
pub fn is_outage(error: &anyhow::Error) -> bool {
    matches!(ErrorKind::of(error), ErrorKind::TimedOut | ErrorKind::Unavailable)
}

/// As `Result::ok`, except that an outage stays an error.
pub fn ok_unless_outage<T>(result: anyhow::Result<T>) -> anyhow::Result<Option<T>> {
    match result {
        Err(error) if is_outage(&error) => Err(error),
        result => Ok(result.ok()),
    }
}

#[derive(Debug)]
struct KindedError {
    kind: ErrorKind,
    message: String,
}

impl fmt::Display for KindedError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for KindedError {}

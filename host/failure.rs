//! The kinds of error that a caller tells apart. They travel inside `anyhow::Error`.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    Unsupported,
    Invalid,
    Denied,
    Unavailable,
    TimedOut,
    Other,
}

impl FailureKind {
    pub fn of(error: &anyhow::Error) -> Self {
        let failure = error.downcast_ref::<Failure>();
        failure.map_or(Self::Other, |failure| failure.kind)
    }

    pub fn because(self, message: impl Into<String>) -> anyhow::Error {
        let message = message.into();
        Failure { kind: self, message }.into()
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

#[derive(Debug)]
struct Failure {
    kind: FailureKind,
    message: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

//! Why a call failed, and what is wrong with a setting.

use std::fmt;

use crate::wit;

/// The result of a plugin's call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What the caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// This plugin, or these settings, can't do that at all.
    Unsupported,
    /// A setting, key, value or argument is wrong, and trying again won't help.
    Invalid,
    /// The backend refused the login, or the login lacks a right.
    Denied,
    /// The backend can't be reached or isn't ready. Trying later may help.
    Unavailable,
    /// Anything else.
    Other,
}

/// Why a call failed. People see the message, so it must not hold a secret.
///
/// A key that is merely absent is never an error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// An error of any kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { kind, message }
    }

    /// An error of the kind [`ErrorKind::Unsupported`].
    pub fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    /// An error of the kind [`ErrorKind::Invalid`].
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    /// An error of the kind [`ErrorKind::Denied`].
    pub fn denied(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Denied, message)
    }

    /// An error of the kind [`ErrorKind::Unavailable`].
    pub fn unavailable(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    /// An error of the kind [`ErrorKind::Other`].
    pub fn other(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Other, message)
    }

    /// What the caller can do about it.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The same kind of error, reading "`doing`: the old message".
    #[must_use]
    pub fn context(self, doing: impl fmt::Display) -> Self {
        Self::new(self.kind, format!("{doing}: {}", self.message))
    }

    pub(crate) fn into_wit(self) -> wit::types::Error {
        use wit::types::Error as Wit;
        match self.kind {
            ErrorKind::Unsupported => Wit::Unsupported(self.message),
            ErrorKind::Invalid => Wit::Invalid(self.message),
            ErrorKind::Denied => Wit::Denied(self.message),
            ErrorKind::Unavailable => Wit::Unavailable(self.message),
            ErrorKind::Other => Wit::Other(self.message),
        }
    }

    pub(crate) fn from_wit(error: wit::types::Error) -> Self {
        use wit::types::Error as Wit;
        match error {
            Wit::Unsupported(message) => Self::unsupported(message),
            Wit::Invalid(message) => Self::invalid(message),
            Wit::Denied(message) => Self::denied(message),
            Wit::Unavailable(message) => Self::unavailable(message),
            Wit::Other(message) => Self::other(message),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Something wrong with one setting. `?` turns it into a list of one, or into an [`Error`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    setting: String,
    message: String,
}

impl Problem {
    /// Blames a setting. The message must not quote a secret.
    pub fn new(setting: impl Into<String>, message: impl Into<String>) -> Self {
        Self { setting: setting.into(), message: message.into() }
    }

    /// The name of the setting at fault.
    pub fn setting(&self) -> &str {
        &self.setting
    }

    pub(crate) fn into_wit(self) -> wit::store::Problem {
        let Self { setting, message } = self;
        wit::store::Problem { setting, message }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`: {}", self.setting, self.message)
    }
}

impl From<Problem> for Vec<Problem> {
    fn from(problem: Problem) -> Self {
        vec![problem]
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::invalid(problem.to_string())
    }
}

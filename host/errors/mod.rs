//! The kinds of error that a caller tells apart. They travel inside `anyhow::Error`.

pub mod limits;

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
        error.downcast_ref::<KindedError>().map_or(Self::Other, |error| error.kind)
    }

    pub fn because(self, message: impl Into<String>) -> anyhow::Error {
        KindedError { kind: self, message: message.into(), login_of: None }.into()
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

/// A denial that a person cures by logging in to this store.
pub fn login_needed(store: &str, message: String) -> anyhow::Error {
    KindedError { kind: ErrorKind::Denied, message, login_of: Some(store.to_owned()) }.into()
}

/// The store that a person must log in to, if that is what the error says.
pub fn store_to_log_in_to(error: &anyhow::Error) -> Option<&str> {
    error.downcast_ref::<KindedError>()?.login_of.as_deref()
}

/// The same kind of error, with other words.
pub fn reworded(error: &anyhow::Error, message: String) -> anyhow::Error {
    KindedError { kind: ErrorKind::of(error), message, login_of: store_to_log_in_to(error).map(str::to_owned) }.into()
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

/// Runs every step, even after one has failed, and gives all the failures as one error.
pub fn despite_failures<T>(steps: impl IntoIterator<Item = anyhow::Result<T>>) -> anyhow::Result<Vec<T>> {
    let mut failures = Vec::new();
    let done =
        steps.into_iter().filter_map(|step| step.map_err(|error| failures.push(format!("{error:#}"))).ok()).collect();
    failures.dedup();
    if failures.is_empty() { Ok(done) } else { Err(anyhow::anyhow!(failures.join("; and "))) }
}

#[derive(Debug, derive_more::Display, derive_more::Error)]
#[display("{message}")]
struct KindedError {
    kind: ErrorKind,
    message: String,
    login_of: Option<String>,
}

//! Failures that another node, or another moment, may not have.

use std::time::Duration;

use credbay_sdk::Error;
use credbay_sdk::http::Failure;

use super::Answer;

pub(super) struct Trouble {
    pub error: Error,
    pub outlook: Outlook,
    /// Whether Vault may have acted on the request all the same.
    pub in_doubt: bool,
    /// From `Retry-After`.
    pub wait: Option<Duration>,
}

/// How long it is worth going on. One `tofu init` can start 21 helpers in turn, and each would
/// wait anew, so only what is known to pass gets the whole deadline.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Outlook {
    Lasting,
    Unknown,
    Passing,
}

impl Trouble {
    pub fn new(error: Error, outlook: Outlook) -> Self {
        Self { error, outlook, in_doubt: false, wait: None }
    }

    pub fn of_failure(failure: Failure) -> Self {
        let (outlook, heading) = match failure.is_transient() {
            true => (Outlook::Unknown, "Vault is unreachable"),
            false => (Outlook::Lasting, "can't talk to Vault"),
        };
        Self { in_doubt: failure.may_have_been_sent(), ..Self::new(Error::from(failure).context(heading), outlook) }
    }

    /// Nothing for an answer that settles the matter, even as an error.
    pub fn of_answer(origin: &str, answer: &Answer) -> Option<Self> {
        use Outlook::{Lasting, Passing, Unknown};
        let (state, outlook, in_doubt) = match answer.status {
            503 if answer.says("sealed") => ("is sealed; an operator must unseal it", Lasting, false),
            501 => ("is not initialized", Lasting, false),
            429 => ("is limiting the rate of requests", Passing, false),
            412 => ("has not caught up with its leader", Passing, false),
            400 if answer.says("upgrading from non-versioned") => {
                ("is upgrading this mount to KV version 2", Passing, false)
            }
            500 | 503 if answer.says("active cluster node not found") || answer.says("no active") => {
                ("has no leader", Passing, false)
            }
            500 if answer.says("forwarded rpc") || answer.says("leader") => ("lost its leader", Passing, true),
            500 if answer.says("internal error") => ("had an internal error", Unknown, true),
            503 => ("is unavailable (503)", Unknown, false),
            502 | 504 => ("did not answer the gateway before it", Unknown, true),
            _ => return None,
        };
        let seconds = answer.header("retry-after").map(str::trim);
        let wait = seconds.and_then(|seconds| seconds.parse().ok());
        let advice = wait.map(|seconds| format!("; it asks for a pause of {seconds} s"));
        let advice = advice.unwrap_or_default();
        Some(Self {
            error: Error::unavailable(format!("Vault at {origin} {state}{advice}")),
            outlook: if wait.is_some() { Passing } else { outlook },
            in_doubt,
            wait: wait.map(Duration::from_secs),
        })
    }
}

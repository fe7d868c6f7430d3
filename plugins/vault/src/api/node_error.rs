//! Errors that another node, or a later attempt, may not have.

use std::time::Duration;

use credbay_sdk::http::{Failure, is_gateway_error};
use credbay_sdk::{Error, Retry};

use super::Answer;

pub(super) struct NodeError {
    pub error: Error,
    /// How long it is worth asking the same node again. The other nodes are asked in any case.
    pub retry: Retry,
    /// Whether Vault may have acted on the request all the same.
    pub in_doubt: bool,
    pub retry_after: Option<Duration>,
}

impl NodeError {
    pub fn new(error: Error, retry: Retry) -> Self {
        Self { error, retry, in_doubt: false, retry_after: None }
    }

    pub fn of_failure(failure: Failure) -> Self {
        let (retry, heading) = match failure.is_transient() {
            true => (Retry::Briefly, "Vault is unreachable"),
            false => (Retry::No, "can't talk to Vault"),
        };
        let (in_doubt, is_explained) = (failure.may_have_been_sent(), failure.is_explained_by_host());
        let error = Error::from(failure);
        let error = if is_explained { Error::new(error.kind(), heading) } else { error.context(heading) };
        Self { in_doubt, ..Self::new(error, retry) }
    }

    /// Nothing for an answer that is final, even if it is an error.
    pub fn of_answer(origin: &str, answer: &Answer) -> Option<Self> {
        use Retry::{Briefly, No, UntilDeadline};
        const DR_SECONDARY: &str = "is a disaster recovery secondary, which serves no secrets";
        let (state, retry, in_doubt) = match answer.status {
            503 if answer.says("sealed") => ("is sealed; an operator must unseal it", No, false),
            501 if answer.is_from_vault() => ("is not initialized", No, false),
            472 => (DR_SECONDARY, No, false),
            400 if answer.says("dr secondary mode") => (DR_SECONDARY, No, false),
            429 => ("is limiting the rate of requests", UntilDeadline, false),
            412 => ("has not caught up with its leader", UntilDeadline, false),
            // The active node says "Upgrading from", and a standby "Waiting for the primary to upgrade from".
            400 if answer.says("from non-versioned to versioned") => {
                ("is upgrading this mount to KV version 2", UntilDeadline, false)
            }
            400 | 500 if answer.says("readonly storage") => ("is a standby that can't write", Briefly, true),
            500 | 503 if answer.says("active cluster node not found") || answer.says("no active") => {
                ("has no leader", UntilDeadline, false)
            }
            500 if answer.says("forwarded rpc") || answer.says("leader") => ("lost its leader", UntilDeadline, true),
            500 if answer.says("internal error") => ("had an internal error", Briefly, true),
            503 => ("is unavailable (503)", Briefly, false),
            status if is_gateway_error(status) => ("did not answer the gateway in front of it", Briefly, true),
            _ => return None,
        };
        let retry_after = answer.retry_after();
        let advice = retry_after.map(|wait| format!("; it asks for a pause of {} s", wait.as_secs()));
        Some(Self {
            error: Error::unavailable(format!("Vault at {origin} {state}{}", advice.unwrap_or_default())),
            retry: if retry_after.is_some() { UntilDeadline } else { retry },
            in_doubt,
            retry_after,
        })
    }
}

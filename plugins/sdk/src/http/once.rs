//! Requests that must not be carried out twice, such as one that issues a credential or spends a refresh token.

use super::{Outcome, Request};
use crate::{Retry, clock};

/// Whether the server may have carried out a request, although no answer of its own came back.
pub fn may_have_happened(outcome: &Outcome) -> bool {
    match outcome {
        Ok(response) => is_gateway_error(response.status()),
        Err(failure) => failure.may_have_been_sent(),
    }
}

/// Whether a gateway says with this status that it passed a request on, and got no usable answer.
pub fn is_gateway_error(status: u16) -> bool {
    // Those from 520 on are Cloudflare's.
    matches!(status, 502 | 504 | 520 | 524)
}

impl Request {
    /// Sends a request that must not be carried out twice. It is repeated only if the server turned it away or
    /// never saw it, and only while half of the time is left, so that an answer has time to arrive.
    /// [`may_have_happened`] says what to make of a failure.
    pub fn send_once(&self) -> Outcome {
        let reserve = clock::time_left() / 2;
        self.send_retrying(|outcome: &Outcome| {
            let pause = outcome.as_ref().ok().and_then(|response| response.retry_after()).unwrap_or_default();
            if clock::time_left().saturating_sub(pause) > reserve { Retry::if_unsent(outcome) } else { Retry::No }
        })
    }
}

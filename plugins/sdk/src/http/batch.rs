//! Many requests at once, with retries that share one back-off.

use std::collections::VecDeque;

use wasip2::io::poll::poll;

use super::{Failure, Pending, Request, Response};
use crate::{Backoff, Retry};

/// How many requests the host sends at once. Further ones would queue there, with their timeouts running.
pub const MAX_IN_FLIGHT: usize = 32;

/// How a request ended.
pub type Outcome = Result<Response, Failure>;

/// Sends the requests, [`MAX_IN_FLIGHT`] at a time, and returns their outcomes in the same order.
///
/// `retry` says which outcomes are worth another attempt: [`Retry::idempotent`], [`Retry::if_unsent`],
/// `|_| Retry::No` or a rule of your own. One such outcome holds back the whole batch until the back-off
/// and any `Retry-After` are over. When the retries run out, or a request gets no answer and isn't
/// retried, the requests that were never started fail as unsent. They come after the one at fault.
///
/// ```no_run
/// # use credbay_sdk::http::{Request, send_all};
/// # use credbay_sdk::{Result, Retry};
/// # fn statuses(urls: &[String]) -> Result<Vec<u16>> {
/// let requests: Vec<_> = urls.iter().map(Request::get).collect();
/// send_all(&requests, Retry::idempotent).into_iter().map(|outcome| Ok(outcome?.status())).collect()
/// # }
/// ```
pub fn send_all(requests: &[Request], retry: impl Fn(&Outcome) -> Retry) -> Vec<Outcome> {
    let outcomes = requests.iter().map(|_| None).collect();
    Batch { requests, retry: &retry, waiting: (0..requests.len()).collect(), outcomes }.run()
}

struct Batch<'a> {
    requests: &'a [Request],
    retry: &'a dyn Fn(&Outcome) -> Retry,
    /// The indexes of the requests that are still to be sent.
    waiting: VecDeque<usize>,
    outcomes: Vec<Option<Outcome>>,
}

impl Batch<'_> {
    fn run(mut self) -> Vec<Outcome> {
        let mut backoff = Backoff::new();
        loop {
            let before = self.waiting.len();
            let failed = self.send_until_failure();
            let failures = || failed.iter().filter_map(|&index| self.outcomes[index].as_ref());
            let Some(retry) = failures().map(self.retry).min() else { break };
            let retry_after = failures().filter_map(|outcome| outcome.as_ref().ok()?.retry_after()).max();
            if self.waiting.len() + failed.len() < before {
                backoff.reset();
            }
            if !backoff.wait(retry, retry_after) {
                break;
            }
            failed.into_iter().for_each(|index| self.waiting.push_front(index));
        }
        self.outcomes.into_iter().map(|outcome| outcome.unwrap_or_else(|| Err(Failure::unsent()))).collect()
    }

    /// Starts no further request once one has failed. Returns the indexes of those that did.
    fn send_until_failure(&mut self) -> Vec<usize> {
        let mut in_flight: Vec<(usize, Pending)> = Vec::new();
        let mut failed = Vec::new();
        loop {
            while failed.is_empty()
                && in_flight.len() < MAX_IN_FLIGHT
                && let Some(index) = self.waiting.pop_front()
            {
                match self.requests[index].start() {
                    Ok(pending) => in_flight.push((index, pending)),
                    Err(failure) => self.record(index, Err(failure), &mut failed),
                }
            }
            if in_flight.is_empty() {
                return failed;
            }
            let pollables: Vec<_> = in_flight.iter().map(|(_, pending)| &pending.ready).collect();
            let first_ready = poll(&pollables).first().map_or(0, |&position| position as usize);
            let (index, pending) = in_flight.remove(first_ready);
            self.record(index, pending.finish(), &mut failed);
        }
    }

    fn record(&mut self, index: usize, outcome: Outcome, failed: &mut Vec<usize>) {
        if outcome.is_err() || (self.retry)(&outcome) != Retry::No {
            failed.push(index);
        }
        self.outcomes[index] = Some(outcome);
    }
}

/// The usual rules for [`send_all`] and [`Request::send_retrying`].
impl Retry {
    /// For a request that does no harm when it is carried out twice, such as a read.
    pub fn idempotent(outcome: &Outcome) -> Self {
        match outcome {
            Ok(response) if matches!(response.status(), 500 | 502 | 504) => Self::Briefly,
            Err(failure) if failure.is_transient() => Self::Briefly,
            _ => Self::if_unsent(outcome),
        }
    }

    /// For any other request: it is repeated only if the server turned it away or never saw it.
    pub fn if_unsent(outcome: &Outcome) -> Self {
        match outcome {
            Ok(response) => match response.status() {
                429 => Self::UntilDeadline,
                503 if response.retry_after().is_some() => Self::UntilDeadline,
                503 => Self::Briefly,
                _ => Self::No,
            },
            Err(failure) if failure.is_transient() && !failure.may_have_been_sent() => Self::Briefly,
            Err(_) => Self::No,
        }
    }
}

//! Getting an answer from some node: failover, redirects and retries, all within the deadline.

use std::time::Duration;

use credbay_sdk::http::{self, Outcome, Request, Response};
use credbay_sdk::{Backoff, Error, Result, Retry, clock};

use super::node_error::NodeError;
use super::{Answer, Call, Cluster, origin_of};
use crate::state::Saved;

/// How long one node of several may take to accept a connection.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

pub struct Transport<'a> {
    pub cluster: &'a Cluster,
    pub saved: Saved<'a>,
    /// The node that last answered in this call.
    answering: Option<usize>,
    /// A request that can't be repeated is not begun with less time left than this.
    reserve: Duration,
    in_doubt: bool,
}

impl<'a> Transport<'a> {
    pub fn new(cluster: &'a Cluster, saved: Saved<'a>) -> Self {
        let reserve = (clock::time_left() / 10).min(Duration::from_secs(1));
        Self { cluster, saved, answering: None, reserve, in_doubt: false }
    }

    /// Whether the last failure was of a request that Vault may have carried out.
    pub fn is_in_doubt(&self) -> bool {
        self.in_doubt
    }

    /// Returns any answer that is final, such as a 200, a 403 or a 404.
    pub fn send(&mut self, call: &Call, token: Option<&str>) -> Result<Answer> {
        if !call.repeatable && self.cluster.nodes.len() > 1 && self.answering.is_none() {
            // There is only one try, and it would be lost on a node that has hung.
            self.send(&Call::health(), None)?;
        }
        self.in_doubt = false;
        let mut backoff = Backoff::new();
        loop {
            let errors = match self.try_each_node(call, token) {
                Ok(answer) => return Ok(answer),
                Err(errors) => errors,
            };
            let retry = errors.iter().map(|error| error.retry).max().unwrap_or(Retry::No);
            let retry_after = errors.iter().filter_map(|error| error.retry_after).max();
            if self.in_doubt || !backoff.wait(retry, retry_after) {
                return Err(self.sum_up(&errors));
            }
        }
    }

    pub fn has_one_node(&self) -> bool {
        self.cluster.nodes.len() == 1
    }

    /// Sends repeatable calls in parallel to the node that answered last. A call that got no final
    /// answer there is left to `send`, which can fail over and report the cause.
    pub fn send_all(&self, calls: &[&Call], token: Option<&str>) -> Vec<Option<Answer>> {
        let (node, shares) = (self.answering.unwrap_or_default(), self.cluster.nodes.len().min(2));
        let requests: Vec<_> = calls.iter().map(|call| self.request(node, shares, call, token)).collect();
        let retry = |outcome: &Outcome| match outcome {
            Ok(response) if response.status() >= 400 => {
                let answer = self.answer(calls[0], response.clone());
                NodeError::of_answer("", &answer).map_or(Retry::No, |error| error.retry.max(Retry::Briefly))
            }
            _ => Retry::No,
        };
        let outcomes = http::send_all(&requests, retry).into_iter().zip(calls);
        let answers = outcomes.map(|(outcome, call)| Some(self.answer(call, outcome.ok()?)));
        answers.map(|answer| answer.filter(|it| !it.is_redirect() && NodeError::of_answer("", it).is_none())).collect()
    }

    fn try_each_node(&mut self, call: &Call, token: Option<&str>) -> Result<Answer, Vec<NodeError>> {
        let count = self.cluster.nodes.len();
        let first = match self.answering {
            Some(node) => node,
            None if count > 1 => self.saved.get().node % count,
            None => 0,
        };
        let mut errors = Vec::new();
        for step in 0..count {
            if !call.repeatable && clock::time_left() < self.reserve {
                break;
            }
            let error = match self.try_node((first + step) % count, count - step, call, token) {
                Ok((node, answer)) => {
                    if node != first {
                        self.saved.update(|saved| saved.node = node);
                    }
                    self.answering = Some(node);
                    return Ok(answer);
                }
                Err(error) => error,
            };
            self.in_doubt = error.in_doubt && !call.repeatable;
            let must_stop = self.in_doubt || error.retry_after.is_some();
            errors.push(error);
            if must_stop {
                break;
            }
        }
        Err(errors)
    }

    /// Follows one redirect, and only to a listed node, because the token goes along.
    fn try_node(
        &self,
        node: usize,
        untried: usize,
        call: &Call,
        token: Option<&str>,
    ) -> Result<(usize, Answer), NodeError> {
        let answer = self.exchange(node, untried, call, token)?;
        if !answer.is_redirect() {
            return Ok((node, answer));
        }
        let from = &self.cluster.nodes[node].origin;
        let unavailable =
            |state: &str, retry| NodeError::new(Error::unavailable(format!("Vault at {from} {state}")), retry);
        let Some(to) = answer.header("location").and_then(origin_of) else {
            return Err(NodeError::new(answer.unexpected(), Retry::No));
        };
        let Some(leader) = self.cluster.nodes.iter().position(|node| node.origin == to) else {
            let state = format!(
                "redirects to {to}; if that is one of its nodes, add it to `address`, \
                 and if it is a gateway's sign-in page, set `headers`"
            );
            return Err(unavailable(&state, Retry::Briefly));
        };
        if leader == node {
            return Err(unavailable("redirects to itself; check `address`", Retry::Briefly));
        }
        // A standby names the old leader until the election is over.
        match self.exchange(leader, untried + 1, call, token) {
            Ok(answer) if !answer.is_redirect() => Ok((leader, answer)),
            Ok(_) => Err(unavailable("has no leader", Retry::UntilDeadline)),
            Err(error) => Err(NodeError { retry: Retry::UntilDeadline, ..error }),
        }
    }

    fn exchange(&self, node: usize, untried: usize, call: &Call, token: Option<&str>) -> Result<Answer, NodeError> {
        let response = self.request(node, untried, call, token).send().map_err(NodeError::of_failure)?;
        let answer = self.answer(call, response);
        NodeError::of_answer(&self.cluster.nodes[node].origin, &answer).map_or(Ok(answer), Err)
    }

    fn answer(&self, call: &Call, response: Response) -> Answer {
        Answer::new(call, response, self.cluster.is_for_terraform)
    }

    /// Leaves each of the `untried` nodes, this one among them, its share of the time.
    fn request(&self, node: usize, untried: usize, call: &Call, token: Option<&str>) -> Request {
        let mut request = Request::new(call.method, self.cluster.nodes[node].url(&call.target));
        for (name, value) in &self.cluster.headers {
            request = request.header(name, value);
        }
        if let Some(token) = token {
            request = request.header("x-vault-token", token);
        }
        if let Some(body) = &call.body {
            request = request.header("content-type", "application/json").body(body.as_str());
        }
        if untried > 1 {
            let share = clock::time_left() / u32::try_from(untried).unwrap_or(u32::MAX);
            request = request.connect_timeout(share.min(CONNECT_TIMEOUT));
            if call.repeatable {
                request = request.first_byte_timeout(share);
            }
        }
        request
    }

    fn sum_up(&self, errors: &[NodeError]) -> Error {
        let Some(last) = errors.last() else {
            return Error::unavailable("too little time was left to ask Vault; raise `timeout`");
        };
        let mut causes = Vec::new();
        for cause in errors.iter().map(|error| error.error.to_string()) {
            if !causes.contains(&cause) {
                causes.push(cause);
            }
        }
        if self.in_doubt {
            causes.push("Vault may have acted on the request, so it was not repeated".to_owned());
        }
        Error::new(last.error.kind(), causes.join("; "))
    }
}

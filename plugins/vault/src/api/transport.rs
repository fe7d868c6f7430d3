//! Getting an answer from some node: failover, redirects and retries, all within the deadline.

use std::time::Duration;

use credbay_sdk::http::Request;
use credbay_sdk::{Error, Result, clock, random_bytes};

use super::cluster::Node;
use super::trouble::{Outlook, Trouble};
use super::{Answer, Call, Cluster};
use crate::memory::Memory;

/// Rounds over the nodes when nothing says that waiting will help.
const FEW_ROUNDS: u32 = 3;

/// How long one node of several may take to accept a connection.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// Part of Vault Proxy's cache key, so it never varies.
const USER_AGENT: &str = "credbay";

pub struct Transport<'a> {
    cluster: &'a Cluster,
    pub memory: Memory,
    /// The node that last answered in this call.
    answering: Option<usize>,
    /// With less time left than this, nothing is begun.
    reserve: Duration,
    in_doubt: bool,
}

impl<'a> Transport<'a> {
    pub fn new(cluster: &'a Cluster) -> Self {
        Self {
            cluster,
            memory: Memory::default(),
            answering: None,
            reserve: (clock::time_left() / 10).min(Duration::from_secs(1)),
            in_doubt: false,
        }
    }

    /// Whether the last failure was of a request that Vault may have carried out.
    pub fn is_in_doubt(&self) -> bool {
        self.in_doubt
    }

    /// Any answer that settles the matter, be it a 403 or a 404.
    pub fn send(&mut self, call: &Call, token: Option<&str>) -> Result<Answer> {
        if !call.repeatable && self.cluster.nodes.len() > 1 && self.answering.is_none() {
            // There is only one try, and it would be lost on a node that has hung.
            self.send(&Call::health(), None)?;
        }
        self.in_doubt = false;
        let mut round = 0;
        loop {
            round += 1;
            let troubles = match self.try_each_node(call, token) {
                Ok(answer) => return Ok(answer),
                Err(troubles) => troubles,
            };
            let outlook = troubles.iter().map(|trouble| trouble.outlook).max();
            let asked = troubles.iter().filter_map(|trouble| trouble.wait).max();
            let wait = pause(round).max(asked.unwrap_or_default());
            let is_hopeful = match outlook {
                Some(Outlook::Passing) => true,
                Some(Outlook::Unknown) => round < FEW_ROUNDS,
                _ => false,
            };
            let has_time = wait < clock::time_left().saturating_sub(self.reserve * 2);
            if self.in_doubt || !is_hopeful || !has_time {
                return Err(self.sum_up(&troubles));
            }
            clock::sleep(wait);
        }
    }

    fn try_each_node(&mut self, call: &Call, token: Option<&str>) -> Result<Answer, Vec<Trouble>> {
        let count = self.cluster.nodes.len();
        let first = match self.answering {
            Some(node) => node,
            None if count > 1 => self.memory.state().node % count,
            None => 0,
        };
        let mut troubles = Vec::new();
        for step in 0..count {
            if !call.repeatable && clock::time_left() < self.reserve {
                break;
            }
            let trouble = match self.try_node((first + step) % count, count - step, call, token) {
                Ok((node, answer)) => {
                    if node != first {
                        self.memory.update(|state| state.node = node);
                    }
                    self.answering = Some(node);
                    return Ok(answer);
                }
                Err(trouble) => trouble,
            };
            self.in_doubt = trouble.in_doubt && !call.repeatable;
            let must_stop = self.in_doubt || trouble.wait.is_some();
            troubles.push(trouble);
            if must_stop {
                break;
            }
        }
        Err(troubles)
    }

    /// Follows one redirect, and only to a listed node, because the token goes along.
    fn try_node(
        &self,
        node: usize,
        untried: usize,
        call: &Call,
        token: Option<&str>,
    ) -> Result<(usize, Answer), Trouble> {
        let answer = self.exchange(node, untried, call, token)?;
        if !is_redirect(&answer) {
            return Ok((node, answer));
        }
        let from = &self.cluster.nodes[node].origin;
        let Some(to) = answer.header("location").and_then(Node::new) else {
            return Err(Trouble::new(answer.unexpected(), Outlook::Lasting));
        };
        let mut nodes = self.cluster.nodes.iter();
        let Some(leader) = nodes.position(|node| node.origin == to.origin) else {
            let message =
                format!("Vault at {from} redirects to {}; if that is one of its nodes, add it to `address`", to.origin);
            return Err(Trouble::new(Error::unavailable(message), Outlook::Unknown));
        };
        if leader == node {
            let message = format!("Vault at {from} redirects to itself; check `address`");
            return Err(Trouble::new(Error::unavailable(message), Outlook::Unknown));
        }
        // A standby names the old leader until the election is over.
        match self.exchange(leader, untried + 1, call, token) {
            Ok(answer) if !is_redirect(&answer) => Ok((leader, answer)),
            Ok(_) => {
                let message = format!("Vault at {from} has no leader");
                Err(Trouble::new(Error::unavailable(message), Outlook::Passing))
            }
            Err(trouble) => Err(Trouble { outlook: Outlook::Passing, ..trouble }),
        }
    }

    /// Leaves each of the `untried` nodes, this one among them, its share of the time.
    fn exchange(&self, node: usize, untried: usize, call: &Call, token: Option<&str>) -> Result<Answer, Trouble> {
        let node = &self.cluster.nodes[node];
        let mut request = Request::new(call.method, node.url(&call.target))
            .header("user-agent", USER_AGENT)
            .header("x-vault-request", "true");
        if let Some(token) = token {
            request = request.header("x-vault-token", token);
        }
        if let Some(namespace) = &self.cluster.namespace {
            request = request.header("x-vault-namespace", namespace);
        }
        if let Some(body) = &call.body {
            request = request.header("content-type", "application/json");
            request = request.body(body.as_str());
        }
        if untried > 1 {
            let share = clock::time_left() / u32::try_from(untried).unwrap_or(u32::MAX);
            request = request.connect_timeout(share.min(CONNECT_TIMEOUT));
            if call.repeatable {
                request = request.first_byte_timeout(share);
            }
        }
        let answer = Answer::new(call, request.send().map_err(Trouble::of_failure)?);
        Trouble::of_answer(&node.origin, &answer).map_or(Ok(answer), Err)
    }

    fn sum_up(&self, troubles: &[Trouble]) -> Error {
        let Some(last) = troubles.last() else {
            return Error::unavailable("too little time was left to ask Vault; raise `timeout`");
        };
        let mut causes = Vec::new();
        for cause in troubles.iter().map(|trouble| trouble.error.to_string()) {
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

fn is_redirect(answer: &Answer) -> bool {
    (300..400).contains(&answer.status)
}

/// The wait after so many failed rounds. It varies, so that helpers that collided drift apart.
pub fn pause(round: u32) -> Duration {
    let [jitter] = random_bytes();
    let base = 25 << round.min(5);
    Duration::from_millis(base + base * u64::from(jitter) / 512)
}

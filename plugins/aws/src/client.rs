//! Calls to the services that speak AWS's JSON protocol.

use credbay_backend::aws::{Credentials, Endpoint};
use credbay_backend::token::Login as _;
use credbay_backend::{ApiResult, required_text};
use credbay_sdk::{ErrorKind, Page, Problem, Result, Settings};
use serde_json::Value;

use crate::answer;
use crate::login::Login;

pub struct Client {
    pub endpoint: Endpoint,
    pub login: Login,
    /// What stands before the action in the `X-Amz-Target` header.
    target: &'static str,
}

impl Client {
    pub fn new(settings: &Settings, service: &'static str, target: &'static str) -> Result<Self, Problem> {
        let endpoint = Endpoint::new(settings, "endpoint", service)?;
        // An ARN in another region would be reported as a secret that isn't there.
        let arn_region = settings.text("secret").and_then(|secret| secret.strip_prefix("arn:")?.split(':').nth(2));
        if arn_region.is_some_and(|region| region != endpoint.region) {
            return Err(Problem::new("secret", format!("its ARN is not in the store's `region`, {}", endpoint.region)));
        }
        Ok(Self { endpoint, login: Login::new(settings)?, target })
    }

    pub fn call(&self, action: &str, body: Value) -> ApiResult {
        self.call_all(action, vec![body])?.remove(0)
    }

    /// Makes the calls in parallel. A null field is left out of its body.
    pub fn call_all(&self, action: &str, mut bodies: Vec<Value>) -> Result<Vec<ApiResult>> {
        for fields in bodies.iter_mut().filter_map(Value::as_object_mut) {
            fields.retain(|_, value| !value.is_null());
        }
        let target = format!("{}.{action}", self.target);
        let headers = [("content-type", "application/x-amz-json-1.1"), ("x-amz-target", &target)];
        let sign = |token: &str| {
            let credentials = Credentials::parse(token)?;
            Ok(bodies.iter().map(|body| self.endpoint.post(&credentials, &headers, &body.to_string())).collect())
        };
        let outcomes = self.login.send_all(&sign, answer::retry)?;
        Ok(outcomes.into_iter().map(|outcome| answer::read(&self.endpoint, action, outcome)).collect())
    }

    /// Reads the named items with as few calls as the login's rights allow, and gives an answer for each.
    ///
    /// What a batch doesn't return is read singly, since only that tells an absent item from a denied one.
    pub fn read(&self, reads: &Reads, names: &[&str]) -> Result<Vec<ApiResult>> {
        let mut found = Vec::new();
        if names.len() > 1 {
            let bodies = names.chunks(reads.batch_size).map(reads.batch_body).collect();
            for answer in self.call_all(reads.batch_action, bodies)? {
                match answer {
                    Ok(batch) => found.extend(batch[reads.batch_field].as_array().into_iter().flatten().cloned()),
                    Err(failure) if failure.error.kind() == ErrorKind::Unavailable => return Err(failure.into()),
                    // A batch needs a right of its own.
                    Err(_) => {}
                }
            }
        }
        let in_batch = |name: &str| found.iter().find(|item| item["Name"] == name);
        let bodies = names.iter().copied().filter(|name| in_batch(name).is_none()).map(reads.single_body).collect();
        let mut singles = self.call_all(reads.single_action, bodies)?.into_iter();
        let mut single = || singles.next().map(|answer| answer.map(reads.single_item));
        Ok(names.iter().filter_map(|name| in_batch(name).cloned().map(Ok).or_else(&mut single)).collect())
    }

    /// A page of the names in the answer's list `field`.
    pub fn list(&self, action: &str, body: Value, field: &str) -> Result<Page> {
        let page = self.call(action, body)?;
        let names =
            page[field].as_array().into_iter().flatten().map(|item| required_text(item, "/Name").map(str::to_owned));
        Ok(Page { keys: names.collect::<Result<_>>()?, next: page["NextToken"].as_str().map(str::to_owned) })
    }
}

/// A service's two ways to read.
pub struct Reads {
    pub single_action: &'static str,
    pub single_body: fn(&str) -> Value,
    /// Takes the item out of the answer to a single read.
    pub single_item: fn(Value) -> Value,
    pub batch_action: &'static str,
    pub batch_body: fn(&[&str]) -> Value,
    pub batch_size: usize,
    /// The list of items in the answer to a batch.
    pub batch_field: &'static str,
}

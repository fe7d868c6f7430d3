//! Short-lived tokens. credbay decides when to issue, renew and revoke them.

use std::time::Duration;

use credbay_sdk::http::encode_segment;
use credbay_sdk::{ErrorKind, IssueError, Lease, Leases, Lifetime, Result, Terms};
use serde_json::Value;

use crate::Plugin;
use crate::client::unexpected;

const MIN_TTL: Duration = Duration::from_secs(60);

impl Leases for Plugin {
    /// It issues for any key, and any repository can name any host. So these terms serve no hosts.
    fn terms(&self, keys: &[String]) -> Result<Option<Terms>> {
        let terms = Terms::new([self.client.address.clone()]).revocable(true).min_ttl(MIN_TTL);
        Ok(self.is_issuing.then(|| keys.iter().fold(terms, |terms, key| terms.offer(key, key))))
    }

    fn issue(&self, role: &str) -> Result<Lease, IssueError> {
        let issued = self.client.request("POST", &format!("lease?role={}", encode_segment(role)), None);
        let lease = issued.and_then(|answer| match (answer["id"].as_str(), answer["token"].as_str(), lifetime(&answer)?) {
            (Some(id), Some(token), Some(lifetime)) => Ok(Lease::new(token, lifetime).with_id(id)),
            _ => Err(unexpected()),
        });
        lease.map_err(|error| {
            // Only a refusal shows that nothing was issued.
            let is_refusal = matches!(error.kind(), ErrorKind::Denied | ErrorKind::Invalid);
            IssueError::new(error, !is_refusal)
        })
    }

    fn inspect(&self, id: &str) -> Result<Option<Lifetime>> {
        lifetime(&self.client.request("GET", &lease_path(id), None)?)
    }

    fn renew(&self, id: &str) -> Result<Option<Lifetime>> {
        lifetime(&self.client.request("PUT", &lease_path(id), None)?)
    }

    fn revoke(&self, id: &str) -> Result<()> {
        self.client.request("DELETE", &lease_path(id), None).map(drop)
    }
}

fn lease_path(id: &str) -> String {
    format!("lease?id={}", encode_segment(id))
}

/// What an answer says of a lease, which is `None` once that has ended.
fn lifetime(answer: &Value) -> Result<Option<Lifetime>> {
    let seconds = answer["ttl"].as_u64().ok_or_else(unexpected)?;
    Ok((seconds > 0).then(|| Lifetime::of(Duration::from_secs(seconds))))
}

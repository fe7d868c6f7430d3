//! The leases that this store holds on a role, shared between processes.

use credbay_sdk::Result;
use serde::{Deserialize, Serialize};

use super::least_life;
use super::owner::Owner;
use super::role::Role;
use crate::api::Call;
use crate::auth::Client;
use crate::memory;

/// Replaced leases that `forget` still revokes. Older ones are left to expire.
const MAX_RETIRED: usize = 50;

#[derive(Serialize, Deserialize)]
pub struct Lease {
    pub id: String,
    pub token: String,
    /// The seconds that it began with.
    pub life: u64,
    pub owner: String,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Held {
    current: Option<Lease>,
    /// The ids of replaced leases. They are not revoked, because a run may still be using one.
    retired: Vec<String>,
    /// Whether the role's last token came without a lease, if there has been one.
    pub was_static: Option<bool>,
}

/// What Vault says of a lease.
pub enum Standing {
    /// With the seconds that it has left.
    Live(u64),
    Gone,
    /// The token may not ask.
    Unknown,
}

impl Standing {
    pub fn of(client: &mut Client, id: &str) -> Result<Self> {
        let answer = client.send(&Call::lease("lookup", id))?;
        match answer.status {
            400 => Ok(Self::Gone),
            403 => Ok(Self::Unknown),
            _ => {
                let ttl = answer.success()?.json()["data"]["ttl"].as_u64();
                Ok(Self::Live(ttl.unwrap_or_default()))
            }
        }
    }
}

impl Held {
    pub fn load(role: &Role) -> Self {
        memory::load(&entry_name(role))
    }

    /// The current token with its seconds left, if Vault confirms that those are enough.
    pub fn reuse(&mut self, client: &mut Client, owner: &Owner, min_ttl: u64) -> Result<Option<(String, u64)>> {
        let Some(lease) = self.current.as_ref().filter(|it| it.owner == owner.id) else {
            return Ok(None);
        };
        let least = least_life(lease.life, min_ttl);
        let mut standing = Standing::of(client, &lease.id)?;
        if matches!(standing, Standing::Live(left) if left < least) {
            // Only a lookup tells how it went: Vault Proxy may answer a renewal from its cache.
            client.send(&Call::lease("renew", &lease.id))?;
            standing = Standing::of(client, &lease.id)?;
        }
        match standing {
            Standing::Live(left) if left >= least => return Ok(Some((lease.token.clone(), left))),
            Standing::Gone => self.current = None,
            _ => {}
        }
        Ok(None)
    }

    /// Records a new token, which has a lease unless the role is static.
    pub fn replace(mut self, role: &Role, lease: Option<Lease>) {
        if lease.is_none() && self.was_static == Some(true) {
            return;
        }
        self.was_static = Some(lease.is_none());
        self.retire();
        self.retired.drain(..self.retired.len().saturating_sub(MAX_RETIRED));
        self.current = lease;
        memory::save(&entry_name(role), &self);
    }

    /// Hands each lease to `revoke`, and drops them once all are revoked.
    pub fn release(&mut self, role: &Role, mut revoke: impl FnMut(&str) -> Result<()>) -> Result<()> {
        self.retire();
        if !self.retired.is_empty() {
            self.retired.iter().rev().try_for_each(|id| revoke(id))?;
            self.retired.clear();
            memory::save(&entry_name(role), self);
        }
        Ok(())
    }

    fn retire(&mut self) {
        self.retired.extend(self.current.take().map(|lease| lease.id));
    }
}

/// The digit is the version of the stored format.
fn entry_name(role: &Role) -> String {
    format!("1/leases/{}", role.name)
}

//! Vault's leases, whichever engine has issued them. The host decides when each of these is done.

mod owner;

use std::time::Duration;

use credbay_sdk::{Error, Lease, Lifetime, Result, random_bytes};
use serde::{Deserialize, Serialize};
use serde_json::json;

pub use owner::{LIMITED_USES, Owner, min_life, warning_on_life};

use crate::api::{Answer, Call};
use crate::auth::{Client, Method};

/// What the host keeps as a lease's id, in JSON.
#[derive(Serialize, Deserialize)]
pub struct Handle {
    /// Vault's own id. There is none where the credential is the owner itself.
    lease_id: Option<String>,
    /// The seconds that it began with, if it can be renewed.
    renews_for: Option<u64>,
    /// The `id` of its `Owner`.
    owner: String,
    /// The owner's token, if it came from a login. A run goes on renewing it after the store has logged in anew.
    login: Option<String>,
}

/// What Vault says of a lease.
pub enum Status {
    /// With the seconds that it has left.
    Live(u64),
    Gone,
    /// The token may not ask.
    Unknown,
}

impl Status {
    pub fn of(client: &mut Client, id: &str) -> Result<Self> {
        let answer = client.send(&Call::lease("lookup", id))?;
        match answer.status {
            400 if answer.is_from_vault() => Ok(Self::Gone),
            _ if answer.is_denial() => Ok(Self::Unknown),
            _ => Ok(Self::Live(answer.success()?.json()["data"]["ttl"].as_u64().unwrap_or_default())),
        }
    }
}

impl Handle {
    pub fn new(client: &mut Client, owner: &Owner, lease_id: Option<&str>, renews_for: Option<u64>) -> Self {
        let login = client.login().map(|login| login.token);
        Self { lease_id: lease_id.map(str::to_owned), renews_for, owner: owner.id.clone(), login }
    }

    pub fn parse(id: &str) -> Result<Self> {
        serde_json::from_str(id).map_err(|_| Error::invalid("the lease is not one of this plugin's"))
    }

    pub fn lease(&self, value: String, lifetime: Lifetime) -> Lease {
        Lease::new(value, lifetime).with_id(json!(self).to_string())
    }

    /// The lifetime of this lease, if it has so many seconds left of its own.
    pub fn lifetime(&self, seconds: u64, owner: &Owner) -> Lifetime {
        let own = Lifetime::of(Duration::from_secs(seconds));
        if self.renews_for.is_some() { own } else { own.fixed() }.within(owner.lifetime())
    }

    /// Nothing unless Vault confirms that the lease is live, and belongs to a token that will last.
    pub fn inspect(&self, client: &mut Client, min_ttl: u64) -> Result<Option<Lifetime>> {
        let owner = Owner::lasting(client, min_ttl)?;
        match &self.lease_id {
            _ if owner.id != self.owner => Ok(None),
            Some(id) => self.looked_up(client, id, &owner),
            None => Ok(Some(owner.lifetime())),
        }
    }

    pub fn renew(&self, client: &mut Client) -> Result<Option<Lifetime>> {
        let replaced = self.login.as_ref().filter(|token| client.login().is_none_or(|login| login.token != **token));
        match replaced {
            Some(token) => self.renew_as_owner(&mut client.with_method(&Method::earlier_login(token))),
            None => self.renew_as_owner(client),
        }
    }

    fn renew_as_owner(&self, client: &mut Client) -> Result<Option<Lifetime>> {
        let owner = Owner::renewed(client)?;
        let (id, life) = match (&self.lease_id, self.renews_for) {
            _ if owner.id != self.owner => return Ok(None),
            (None, _) => return Ok(Some(owner.lifetime())),
            (Some(id), None) => return self.looked_up(client, id, &owner),
            (Some(id), Some(life)) => (id, life),
        };
        let answer = client.send(&Call::lease("renew", id))?;
        // A lookup says why Vault refused, and what is left where Vault Proxy has answered from its cache.
        if answer.status == 400 || is_from_cache(&answer) {
            return self.looked_up(client, id, &owner);
        }
        let answer = answer.success()?;
        let left = answer.json()["lease_duration"].as_u64().ok_or_else(|| answer.unexpected())?;
        let own = Lifetime::of(Duration::from_secs(left));
        // Vault grants less than before when the lease has reached its maximum.
        Ok(Some(if left < life { own.fixed() } else { own }.within(owner.lifetime())))
    }

    fn looked_up(&self, client: &mut Client, id: &str, owner: &Owner) -> Result<Option<Lifetime>> {
        Ok(match Status::of(client, id)? {
            Status::Live(seconds) => Some(self.lifetime(seconds, owner)),
            Status::Gone | Status::Unknown => None,
        })
    }

    pub fn revoke(&self, client: &mut Client) -> Result<()> {
        // A lease dies with its owner, so no new login is needed to revoke one whose login has ended.
        if let Some(token) = self.login.as_ref().filter(|_| self.lease_id.is_some() && client.login().is_none()) {
            let method = Method::earlier_login(token);
            let owner = &mut client.with_method(&method);
            return if owner.is_alive()? { revoke_all(owner, self.lease_id.as_deref()) } else { Ok(()) };
        }
        revoke_all(client, self.lease_id.as_deref())
    }
}

pub fn revoke_all<'a>(client: &mut Client, ids: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let ids: Vec<_> = ids.into_iter().collect();
    // The id goes in the path, where a policy can confine it to one role.
    let call = |id: &&str| {
        let (issued_at, _) = id.rsplit_once('/').unwrap_or_default();
        let call = Call::post(format!("sys/leases/revoke/{id}"), &json!({})).repeatable();
        call.shown_as(format!("sys/leases/revoke/{issued_at}/*"))
    };
    let answers = client.send_all(&ids.iter().map(call).collect::<Vec<_>>())?;
    ids.iter().zip(&answers).rev().try_for_each(|(id, answer)| {
        let is_gone = match answer.status {
            // Someone has deleted the token at the Terraform API already.
            400 | 500 => answer.says("resource not found"),
            _ if answer.is_denial() => matches!(Status::of(client, id)?, Status::Gone),
            _ => answer.is_success(),
        };
        if is_gone { Ok(()) } else { Err(answer.error().context("the credential is still live")) }
    })
}

/// Vault Proxy repeats its first answer, even when the lease has since been revoked.
pub fn is_from_cache(answer: &Answer) -> bool {
    answer.header("x-cache") == Some("HIT")
}

/// The same call, in a form that Vault Proxy has not seen.
pub fn past_cache(call: Call) -> Call {
    call.query(&format!("fresh={}", u64::from_le_bytes(random_bytes())))
}

/// What an operator can do about leases from this path that credbay doesn't know of.
pub fn advice(path: &str) -> String {
    format!("`vault lease revoke -prefix {path}` revokes them all, other people's too")
}

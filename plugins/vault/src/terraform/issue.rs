//! Serving a role's token. Only a call that must renew or replace the lease takes a lock.

use std::time::Duration;

use credbay_backend::time::{from_now, now};
use credbay_sdk::{Error, Result, clock};

use super::lease::{Lease, RoleLeases, Status};
use super::mint::{Minted, mint};
use super::owner::{LIMITED_USES, Owner};
use super::role::Role;
use super::{Terraform, min_life};
use crate::api::Call;
use crate::auth::Client;

/// Outlasts the helpers that OpenTofu starts, one after another, when the first has failed.
const PAUSE_AFTER_NO_ANSWER: Duration = Duration::from_secs(10);

/// A token, and the seconds that its lease has left if it has one.
type Issued = (String, Option<u64>);

impl Terraform {
    /// Returns the token, and when it expires if Vault decides that.
    pub(super) fn issue(&self, client: &mut Client, role: &Role) -> Result<(String, Option<u64>)> {
        let owner = Owner::lasting(client, self.min_ttl)?;
        if owner.has_limited_uses && !role.describe(client)?.is_some_and(|it| it.is_static) {
            return Err(Error::denied(LIMITED_USES));
        }
        let (token, left) = self.reuse_or_mint(client, role, &owner)?;
        Ok((token, left.map(|left| owner.limit(left))))
    }

    fn reuse_or_mint(&self, client: &mut Client, role: &Role, owner: &Owner) -> Result<Issued> {
        let mut here = RoleLeases::load(client.server(), role).here;
        let seen = here.current(owner).cloned();
        let left = seen.as_ref().map(|lease| seconds_left(client, lease)).transpose()?.flatten();
        if let Some(issued) = seen.as_ref().and_then(|lease| self.serve(lease, left?)) {
            return Ok(issued);
        }
        if here.was_static != Some(true) {
            let _lock = role.lock();
            let mut stored = RoleLeases::load(client.server(), role);
            let reused = match stored.here.current(owner) {
                // The call that held the lock before this one has just renewed or replaced the lease.
                Some(lease) if Some(&*lease) != seen.as_ref() => {
                    self.serve(lease, lease.expires_at.saturating_sub(now()))
                }
                Some(lease) if left.is_some() => {
                    let renewed = renew(client, lease)?.and_then(|left| self.serve(lease, left));
                    stored.save();
                    renewed
                }
                _ => None,
            };
            if let Some(issued) = reused {
                return Ok(issued);
            } else if stored.here.was_static != Some(true) {
                return self.mint_once(client, role, owner, &mut stored);
            }
        }
        self.read_static(client, role, owner)
    }

    fn serve(&self, lease: &Lease, left: u64) -> Option<Issued> {
        let token = lease.token.clone().filter(|_| left >= min_life(lease.life, self.min_ttl))?;
        Some((token, Some(left)))
    }

    /// When the client hangs up on a slow request, the token is made but gets no lease, and Vault never
    /// revokes it. So a request is recorded before it is sent, and stays so if it gets no answer.
    fn mint_once(&self, client: &mut Client, role: &Role, owner: &Owner, stored: &mut RoleLeases) -> Result<Issued> {
        if stored.here.minting_until > now() {
            return Err(Error::unavailable(format!(
                "Vault did not answer the last request for a token of the role `{}`, and each try may \
                 leave a token behind; try again in a few seconds, perhaps with a longer `timeout`",
                role.name
            )));
        }
        // Reading `creds` on another engine would create a different kind of secret.
        self.confirm_mount(client)?;
        stored.here.minting_until = from_now((clock::time_left() + PAUSE_AFTER_NO_ANSWER).as_secs());
        stored.save();
        let minted = mint(client, role, self.min_ttl);
        if minted.is_ok() || !client.is_in_doubt() {
            stored.here.minting_until = 0;
        }
        let issued = minted.map(|minted| record(stored, owner, minted));
        stored.save();
        issued
    }

    /// Reading a static role's token creates nothing, so many calls can do it at once.
    fn read_static(&self, client: &mut Client, role: &Role, owner: &Owner) -> Result<Issued> {
        self.confirm_mount(client)?;
        match mint(client, role, self.min_ttl)? {
            Minted::Static(token) => Ok((token, None)),
            // The role has been redefined since its last token.
            leased => {
                let _lock = role.lock();
                let mut stored = RoleLeases::load(client.server(), role);
                let issued = record(&mut stored, owner, leased);
                stored.save();
                Ok(issued)
            }
        }
    }
}

/// Nothing unless Vault confirms that the lease is live.
fn seconds_left(client: &mut Client, lease: &Lease) -> Result<Option<u64>> {
    Ok(match Status::of(client, &lease.id)? {
        Status::Live(left) => Some(left),
        Status::Gone | Status::Unknown => None,
    })
}

fn renew(client: &mut Client, lease: &mut Lease) -> Result<Option<u64>> {
    // Only a lookup tells how it went, because Vault Proxy may answer a renewal from its cache.
    client.send(&Call::lease("renew", &lease.id))?;
    let left = seconds_left(client, lease)?;
    if let Some(left) = left {
        (lease.expires_at, lease.renewals) = (from_now(left), lease.renewals + 1);
    }
    Ok(left)
}

fn record(stored: &mut RoleLeases, owner: &Owner, minted: Minted) -> Issued {
    match minted {
        Minted::Static(token) => {
            stored.here.record(owner, None);
            (token, None)
        }
        Minted::Leased { token, id, life, left } => {
            let (expires_at, owner_id) = (from_now(left), owner.id.clone());
            let lease = Lease { id, token: Some(token.clone()), life, expires_at, renewals: 0, owner: owner_id };
            stored.here.record(owner, Some(lease));
            (token, Some(left))
        }
    }
}

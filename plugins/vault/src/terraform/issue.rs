//! Asking Vault for a role's token. Every try that reaches the Terraform API may leave one there.

use credbay_sdk::{Error, IssueError, Lease, Lifetime, Result};

use super::Terraform;
use super::earlier::RoleLeases;
use super::role::Role;
use crate::api::{Answer, Call};
use crate::auth::Client;
use crate::leases::{Handle, LIMITED_USES, Owner, Status, is_from_cache, min_life, past_cache};

/// A team token's description must be unique, and Vault picks one of only 10,000.
const TRIES_FOR_A_DESCRIPTION: usize = 3;

struct Minted {
    token: String,
    /// The id, and the seconds that it began with. A static role's token has no lease.
    lease: Option<(String, u64)>,
}

impl Terraform {
    pub fn issue(&self, client: &mut Client, key: &str, min_ttl: u64) -> Result<Lease, IssueError> {
        let role = self.roles.get(key).ok_or_else(|| Error::invalid("the key is not in `roles`"))?;
        self.carry_over(client);
        let owner = Owner::lasting(client, min_ttl)?;
        if owner.has_limited_uses && !role.describe(client)?.is_some_and(|it| it.is_static) {
            return Err(Error::denied(LIMITED_USES).into());
        }
        let reuse = |client: &mut Client, token: &str, id: &str, life| {
            let Status::Live(left) = Status::of(client, id)? else { return Ok(None) };
            let handle = Handle::new(client, &owner, Some(id), Some(life));
            let lease = || handle.lease(token.to_owned(), handle.lifetime(left, &owner));
            Ok::<_, Error>((left >= min_life(life, min_ttl)).then(lease))
        };
        let earlier = RoleLeases::load(client.server(), role).here;
        if let Some((token, lease)) = earlier.current(&owner)
            && let Some(lease) = reuse(client, token, &lease.id, lease.life)?
        {
            return Ok(lease);
        }

        // Reading `creds` on another engine would create a different kind of secret.
        self.confirm_mount(client)?;
        let call = || Call::read(role.path("creds")).once();
        let answer = request(client, &call())?;
        let mut minted = parse(&answer, role)?;
        if let Some((id, life)) = minted.lease.as_ref().filter(|_| is_from_cache(&answer)) {
            match reuse(client, &minted.token, id, *life)? {
                Some(lease) => return Ok(lease),
                None => minted = parse(&request(client, &past_cache(call()))?, role)?,
            }
        }
        if earlier.was_static != Some(minted.lease.is_none()) {
            RoleLeases::note_kind(client.server(), role, minted.lease.is_none());
        }
        let Some((id, life)) = minted.lease else { return Ok(Lease::new(minted.token, Lifetime::default())) };
        let handle = Handle::new(client, &owner, Some(&id), Some(life));
        Ok(handle.lease(minted.token, handle.lifetime(life, &owner)))
    }
}

fn request(client: &mut Client, call: &Call) -> Result<Answer, IssueError> {
    let is_collision = |answer: &Answer| answer.status == 500 && answer.says("description");
    let mut outcome = client.send(call);
    for _ in 1..TRIES_FOR_A_DESCRIPTION {
        if outcome.as_ref().is_ok_and(is_collision) {
            outcome = client.send(call);
        }
    }
    outcome.map_err(|error| IssueError::new(error, client.is_in_doubt()))
}

fn parse(answer: &Answer, role: &Role) -> Result<Minted> {
    if answer.says("role is nil") {
        return Err(role.missing());
    } else if !answer.is_success() {
        return Err(answer.error());
    }
    let secret = answer.json();
    let token = secret["data"]["token"].as_str().filter(|it| !it.is_empty());
    let token = token.map(str::to_owned).ok_or_else(|| {
        Error::other(format!(
            "Vault gave an empty token for the role `{}`; write the role again, with its \
             `credential_type`",
            role.name
        ))
    })?;
    let (id, life) = (secret["lease_id"].as_str(), secret["lease_duration"].as_u64().unwrap_or_default());
    Ok(Minted { token, lease: id.filter(|id| !id.is_empty()).map(|id| (id.to_owned(), life)) })
}

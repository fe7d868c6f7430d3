//! What is left to do for `forget`, once the host has revoked its leases.

use credbay_backend::time::now;
use credbay_sdk::{Error, Result};

use super::Terraform;
use super::earlier::{RoleLeases, ServerLeases};
use super::role::Role;
use crate::auth::Client;
use crate::{leases, state};

impl Terraform {
    /// Revokes the leases of earlier releases, whichever login took them. It never rotates, which would lock
    /// everyone else out.
    pub fn forget(&self, client: &mut Client, key: &str) -> Result<()> {
        let Some(role) = self.roles.get(key) else {
            return Ok(());
        };
        // This is asked first, because the writes below would hide why the state was unusable.
        let completeness = state::check_complete();
        self.carry_over(client);
        let stored = revoke_all(client, role)?;
        ensure_leased(client, role, stored.here.was_static)?;
        let elsewhere = completeness.and(stored.elsewhere).map_err(|cause| {
            state::acknowledge_incomplete();
            Error::other(format!(
                "can't tell whether every token of the role `{}` is revoked, because {cause}; {}",
                role.name,
                leases::advice(&role.path("creds"))
            ))
        })?;
        let is_live = |other: &&ServerLeases| other.leases.iter().any(|lease| lease.expires_at > now());
        match elsewhere.iter().find(is_live) {
            None => Ok(()),
            Some(other) => Err(Error::other(format!(
                "a token of the role `{}` that this store got from {} may still be live; \
                 run this again with that address",
                role.name, other.server
            ))),
        }
    }
}

fn revoke_all<'a>(client: &mut Client, role: &'a Role) -> Result<RoleLeases<'a>> {
    let _lock = role.lock();
    let mut stored = RoleLeases::load(client.server(), role);
    if !stored.here.leases.is_empty() {
        leases::revoke_all(client, stored.here.leases.iter().map(|lease| lease.id.as_str()))?;
        stored.here.leases.clear();
        stored.save();
    }
    Ok(stored)
}

fn ensure_leased(client: &mut Client, role: &Role, was_static: Option<bool>) -> Result<()> {
    let name = &role.name;
    match role.describe(client)?.map(|it| it.is_static).or(was_static) {
        Some(false) => Ok(()),
        Some(true) => Err(Error::unsupported(format!(
            "the role `{name}` gives everyone the same token, which stays retrievable; \
             the `rotate-role` action replaces it for all of them"
        ))),
        None => Err(Error::denied(format!(
            "can't tell whether the token of the role `{name}` stays retrievable: \
             the token's policy needs `read` on `{}`",
            role.path("role")
        ))),
    }
}

//! Giving a token back.

use credbay_backend::time::now;
use credbay_sdk::{Error, Result};
use serde_json::json;

use super::Terraform;
use super::lease::{RoleLeases, ServerLeases, Status};
use super::role::Role;
use crate::api::{Answer, Call};
use crate::auth::Client;
use crate::state;

impl Terraform {
    /// Revokes this store's own leases, whichever login took them. It never rotates, which would lock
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
                "can't tell whether every token of the role `{}` is revoked, because {cause}; \
                 `vault lease revoke -prefix {}` revokes them all, other people's too",
                role.name,
                role.path("creds")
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
    // The id goes in the path, where a policy can confine it to one role.
    let call = |id: &str| {
        let call = Call::post(format!("sys/leases/revoke/{id}"), &json!({})).repeatable();
        call.shown_as(format!("sys/leases/revoke/{}/*", role.path("creds")))
    };
    let calls: Vec<_> = stored.here.leases.iter().map(|lease| call(&lease.id)).collect();
    let answers = client.send_all(&calls)?;
    for (lease, answer) in stored.here.leases.iter().zip(&answers).rev() {
        ensure_gone(client, &lease.id, answer)?;
    }
    if !calls.is_empty() {
        stored.here.leases.clear();
        stored.save();
    }
    Ok(stored)
}

fn ensure_gone(client: &mut Client, id: &str, answer: &Answer) -> Result<()> {
    let is_gone = match answer.status {
        // Someone has deleted the token at the Terraform API already.
        400 | 500 => answer.says("resource not found"),
        _ if answer.is_denial() => matches!(Status::of(client, id)?, Status::Gone),
        _ => answer.is_success(),
    };
    match is_gone {
        true => Ok(()),
        false => Err(answer.error().context("the token is still live")),
    }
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

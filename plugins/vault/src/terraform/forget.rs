//! Giving a token back.

use credbay_sdk::{Error, Result};
use serde_json::json;

use super::Terraform;
use super::lease::{Held, Standing};
use super::role::Role;
use crate::api::Call;
use crate::auth::Client;

impl Terraform {
    /// Revokes this store's own leases. It never rotates, which would lock everyone else out.
    pub fn forget(&self, client: &mut Client, key: &str) -> Result<()> {
        let Some(role) = self.roles.get(key) else {
            return Ok(());
        };
        client.memory().lock();
        let mut held = Held::load(role);
        held.release(role, |id| revoke(client, role, id))?;
        let is_static = role.describe(client)?.map(|it| it.is_static);
        let name = &role.name;
        match is_static.or(held.was_static) {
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
}

/// The id goes in the path, where a policy can confine it to one role.
fn revoke(client: &mut Client, role: &Role, id: &str) -> Result<()> {
    let call = Call::post(format!("sys/leases/revoke/{id}"), &json!({}))
        .shown_as(format!("sys/leases/revoke/{}/*", role.path("creds")))
        .repeatable();
    let answer = client.send(&call)?;
    let is_gone = match answer.status {
        // Someone has deleted the token at the Terraform API already.
        400 | 500 => answer.says("resource not found"),
        403 => matches!(Standing::of(client, id)?, Standing::Gone),
        _ => answer.is_success(),
    };
    match is_gone {
        true => Ok(()),
        false => Err(answer.error().context("the token is still live")),
    }
}

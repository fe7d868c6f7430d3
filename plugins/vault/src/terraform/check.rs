//! Finds out whether the engine would serve, without creating a token.

use credbay_sdk::{Error, Result};
use serde_json::{Value, json};

use super::Terraform;
use super::role::Role;
use crate::api::Call;
use crate::auth::Client;
use crate::leases::{LIMITED_USES, Owner, warning_on_life};
use crate::state;

const LEASE_LOOKUP: &str = "sys/leases/lookup";

impl Terraform {
    pub fn check(&self, client: &mut Client, min_ttl: u64) -> Result<Vec<String>> {
        let completeness = state::check_complete();
        self.carry_over(client);
        let default_ttl = self.confirm_mount(client)?;
        let owner = Owner::current(client)?;
        if owner.has_limited_uses {
            // Asking more would use it up.
            return Ok(vec![LIMITED_USES.to_owned()]);
        }
        let roles = self.roles.distinct();
        let rights = rights(client, &roles)?;
        let mut warnings = self.warnings_on_keys();
        let mut has_leases = false;
        for role in roles {
            let creds = role.path("creds");
            if allows(&rights, &creds, "read") == Some(false) {
                let message = format!("the token's policy needs `read` on `{creds}`");
                return Err(Error::denied(message));
            }
            let definition = role.describe(client)?;
            has_leases |= definition.as_ref().is_none_or(|it| !it.is_static);
            warnings.extend(match definition {
                None => Some(format!("can't check the role `{}` without `read` on `{}`", role.name, role.path("role"))),
                Some(it) if it.is_static => None,
                Some(it) => {
                    let life = it.ttl.or(default_ttl).into_iter().chain(it.max_ttl).min();
                    let whose = format!("tokens of the role `{}` live", role.name);
                    warning_on_life(&whose, life, min_ttl)
                }
            });
        }
        if has_leases {
            warnings.extend(completeness.err().map(|cause| {
                format!("tokens that `forget` doesn't know of, and so can't revoke, may be issued or live: {cause}")
            }));
            warnings.extend(owner.warning(client.method(), min_ttl));
            if allows(&rights, LEASE_LOOKUP, "update") != Some(true) {
                warnings.push(format!(
                    "without Vault's default policy, or `update` on `{LEASE_LOOKUP}`, \
                     every lookup creates a new token"
                ));
            }
        }
        Ok(warnings)
    }

    fn warnings_on_keys(&self) -> Vec<String> {
        if self.keys().next().is_none() {
            return vec!["`roles` is empty, so this store has no token to give".to_owned()];
        }
        let is_odd = |key: &String| !key.is_ascii() || key.contains(['/', '*']);
        let warning =
            |key| format!("OpenTofu never asks for {key:?}: a key of `roles` is a bare host, in punycode if need be");
        self.keys().filter(is_odd).map(warning).collect()
    }
}

/// The token's capabilities by path, or null if it may not ask.
fn rights(client: &mut Client, roles: &[&Role]) -> Result<Value> {
    let mut paths: Vec<_> = roles.iter().map(|role| role.path("creds")).collect();
    paths.push(LEASE_LOOKUP.to_owned());
    let call = Call::post("sys/capabilities-self", &json!({ "paths": paths })).repeatable();
    Ok(client.send(&call)?.json()["data"].take())
}

fn allows(rights: &Value, path: &str, capability: &str) -> Option<bool> {
    let granted = rights[path].as_array()?;
    Some(granted.iter().any(|it| it == capability || it == "root"))
}

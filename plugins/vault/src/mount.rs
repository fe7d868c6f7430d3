//! Asking Vault which secrets engine a path belongs to.

use credbay_sdk::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::api::Call;
use crate::auth::Client;
use crate::path::Path;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Mount {
    /// Without a trailing slash.
    pub path: String,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Kv1,
    Kv2,
    Terraform,
    Other,
}

/// Vault's answer on a path.
pub enum Discovery {
    /// With the life, in seconds, of a lease whose role sets none.
    Found(Mount, Option<u64>),
    /// Vault did not say, for this reason.
    Refused(Error),
}

impl Mount {
    /// Any right under a mount allows this question, and it costs none of a token's uses.
    pub fn discover(client: &mut Client, path: &Path) -> Result<Discovery> {
        let answer = client.send(&Call::mount_of(path))?;
        match answer.status {
            200 if answer.is_success() => {}
            _ if answer.is_denial() => {
                return Ok(Discovery::Refused(Error::denied(format!(
                    "there is no such mount as `{path}` needs, or the token has no right on it; \
                     check `path` and the token's policy"
                ))));
            }
            _ => return Ok(Discovery::Refused(answer.error())),
        }
        let data = &answer.json()["data"];
        let at = data["path"].as_str().ok_or_else(|| answer.unexpected())?;
        let kind = match (data["type"].as_str(), data["options"]["version"].as_str()) {
            (Some("kv" | "generic" | "vault-plugin-secrets-kv"), None | Some("" | "1")) => Kind::Kv1,
            (Some("kv" | "generic" | "vault-plugin-secrets-kv"), Some("2")) => Kind::Kv2,
            (Some("terraform"), _) => Kind::Terraform,
            _ => Kind::Other,
        };
        let mount = Self { path: at.trim_end_matches('/').to_owned(), kind };
        if path.below(&mount.path).is_none() {
            return Err(Error::invalid(format!(
                "`{path}` does not start with its mount; a namespace goes in `namespace`"
            )));
        }
        let default_ttl = data["config"]["default_lease_ttl"].as_u64();
        Ok(Discovery::Found(mount, default_ttl))
    }
}

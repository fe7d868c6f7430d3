//! A role of the Terraform engine.

use credbay_sdk::{Error, Result, state};

use crate::api::Call;
use crate::auth::Client;
use crate::path::Path;

#[derive(Clone, PartialEq)]
pub struct Role {
    mount: Path,
    /// In lower case, as Vault keeps it.
    pub name: String,
}

/// How a role is set up.
pub struct Definition {
    /// Organization and legacy team roles give everyone the same token, with no lease.
    pub is_static: bool,
    pub ttl: Option<u64>,
    pub max_ttl: Option<u64>,
}

impl Role {
    pub fn new(mount: &Path, name: &str) -> Result<Self> {
        let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
        let is_inner = |c: char| is_word(c) || c == '-' || c == '.';
        if !(name.starts_with(is_word) && name.ends_with(is_word) && name.chars().all(is_inner)) {
            return Err(Error::invalid(format!(
                "{name:?} is no role name: use letters, digits and `_`, with `-` or `.` between them"
            )));
        }
        Ok(Self { mount: mount.clone(), name: name.to_ascii_lowercase() })
    }

    /// Its path in a section of the API, such as `creds`.
    pub fn path(&self, section: &str) -> String {
        format!("{}/{section}/{}", self.mount, self.name)
    }

    /// Guards changes to this store's leases on the role.
    pub fn lock(&self) -> state::Lock {
        state::lock(&format!("role-{}", self.name))
    }

    /// Nothing if the token may not read the role.
    pub fn describe(&self, client: &mut Client) -> Result<Option<Definition>> {
        let answer = client.send(&Call::read(self.path("role")))?;
        if answer.is_denial() {
            return Ok(None);
        } else if answer.is_nothing() {
            return Err(self.missing());
        }
        let data = &answer.success()?.json()["data"];
        let has_user = data["user_id"].as_str().is_some_and(|id| !id.is_empty());
        let seconds = |name: &str| data[name].as_u64().filter(|&seconds| seconds > 0);
        Ok(Some(Definition {
            is_static: !has_user && data["credential_type"] != "team",
            ttl: seconds("ttl"),
            max_ttl: seconds("max_ttl"),
        }))
    }

    pub fn missing(&self) -> Error {
        let Self { mount, name } = self;
        Error::invalid(format!("there is no such role as `{name}` in `{mount}`; the `list-roles` action shows them"))
    }
}

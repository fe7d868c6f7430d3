//! The `roles` setting: which role answers for a key.

use credbay_sdk::{Problem, Settings};

use super::role::Role;
use crate::path::Path;

pub struct Roles(Vec<(String, Role)>);

impl Roles {
    pub fn new(settings: &Settings, mount: &Path) -> Result<Self, Problem> {
        let mut roles = Self(Vec::new());
        for (key, name) in settings.map("roles") {
            let role = Role::new(mount, name).map_err(|error| Problem::new("roles", error.to_string()))?;
            roles.0.push((key.clone(), role));
        }
        for (key, role) in &roles.0 {
            let host = as_host(key);
            // A key that is written as the host is asked for settles which role is meant.
            if roles.0.iter().all(|(other, _)| *other != host) && roles.get(&host) != Some(role) {
                return Err(Problem::new("roles", format!("two keys stand for {host}, and name different roles")));
            }
        }
        Ok(roles)
    }

    /// The role of exactly this key, or else of a key that stands for this host.
    pub fn get(&self, key: &str) -> Option<&Role> {
        let exact = self.0.iter().find(|(written, _)| written == key);
        exact.or_else(|| self.0.iter().find(|(written, _)| as_host(written) == key)).map(|(_, role)| role)
    }

    /// A key with a dot is given as the host that it stands for, and may then come twice.
    pub fn keys(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(key, _)| if key.contains('.') { as_host(key) } else { key.clone() })
    }

    /// Each role once.
    pub fn distinct(&self) -> Vec<&Role> {
        let mut distinct = Vec::new();
        for (_, role) in &self.0 {
            if !distinct.contains(&role) {
                distinct.push(role);
            }
        }
        distinct
    }
}

/// A host is asked for in lower case and without the default port.
fn as_host(key: &str) -> String {
    key.strip_suffix(":443").unwrap_or(key).to_ascii_lowercase()
}

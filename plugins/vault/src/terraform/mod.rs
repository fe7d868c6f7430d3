//! A store whose tokens the Terraform secrets engine issues.

mod actions;
mod check;
mod forget;
mod issue;
mod lease;
mod mint;
mod owner;
mod role;
mod roles;

use std::time::{Duration, UNIX_EPOCH};

use credbay_backend::entry;
use credbay_sdk::{Entry, Error, Problem, Result, Settings};

pub use actions::actions;

use crate::api::Call;
use crate::auth::Client;
use crate::mount::{Discovery, Kind, Mount};
use crate::path::Path;
use lease::RoleLeases;
use roles::Roles;

/// OpenTofu asks once and keeps the token for its whole run.
pub const DEFAULT_MIN_TTL: Duration = Duration::from_secs(30 * 60);

pub struct Terraform {
    mount: Path,
    roles: Roles,
    /// In seconds, as Vault counts lives.
    min_ttl: u64,
}

impl Terraform {
    pub fn new(settings: &Settings, mount: Path) -> Result<Self, Problem> {
        let roles = Roles::new(settings, &mount)?;
        let min_ttl = settings.duration("min_ttl").unwrap_or(DEFAULT_MIN_TTL);
        Ok(Self { mount, roles, min_ttl: min_ttl.as_secs() })
    }

    pub fn mount(&self) -> &Path {
        &self.mount
    }

    pub fn keys(&self) -> impl Iterator<Item = String> {
        self.roles.keys()
    }

    pub fn has(&self, key: &str) -> bool {
        self.roles.get(key).is_some()
    }

    pub fn get(&self, client: &mut Client, keys: &[String]) -> Result<Vec<Entry>> {
        if keys.iter().any(|key| self.has(key)) {
            self.carry_over(client);
        }
        let mut entries = Vec::new();
        for (key, role) in keys.iter().filter_map(|key| Some((key, self.roles.get(key)?))) {
            let (token, expires_at) = self.issue(client, role)?;
            let expires_at = expires_at.and_then(|at| UNIX_EPOCH.checked_add(Duration::from_secs(at)));
            entries.push(entry(key, token, expires_at));
        }
        Ok(entries)
    }

    fn carry_over(&self, client: &Client) {
        for role in self.roles.distinct() {
            RoleLeases::carry_over(client.server(), role);
        }
    }

    /// Returns the mount's default life for a lease, in seconds.
    fn confirm_mount(&self, client: &mut Client) -> Result<Option<u64>> {
        let (Mount { path, kind }, default_ttl) = match Mount::discover(client, &self.mount)? {
            Discovery::Found(mount, default_ttl) => (mount, default_ttl),
            Discovery::Refused(error) => return Err(error),
        };
        let is_terraform = match kind {
            _ if path != self.mount.as_str() => false,
            // An external plugin's type is whatever name it was registered under, so its help text decides.
            Kind::Other => {
                let help = client.send(&Call::help(&self.mount))?.success()?.json();
                help["help"].as_str().is_some_and(|text| text.contains("Terraform") && text.contains("rotate-role"))
            }
            kind => kind == Kind::Terraform,
        };
        match is_terraform {
            true => Ok(default_ttl),
            false => {
                Err(Error::invalid(format!("`{}` is not the mount of a Terraform engine; check `path`", self.mount)))
            }
        }
    }
}

/// The seconds that must be left of a token or a lease whose whole life is `life`. One that can never
/// have `min_ttl` left is used for half its life, so that calls still share it.
fn min_life(life: u64, min_ttl: u64) -> u64 {
    let min = if life > min_ttl { min_ttl } else { life / 2 };
    min.max(1)
}

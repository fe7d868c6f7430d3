//! A store whose tokens the Terraform secrets engine issues.

mod actions;
mod check;
mod forget;
mod lease;
mod mint;
mod owner;
mod role;

use std::collections::BTreeMap;
use std::time::{Duration, UNIX_EPOCH};

use credbay_sdk::{Entry, Error, Problem, Result, Settings};

pub use actions::actions;

use crate::auth::Client;
use crate::memory::now;
use crate::mount::{Discovery, Kind, Mount};
use crate::path::Path;
use lease::{Held, Lease};
use mint::Minted;
use owner::Owner;
use role::Role;

/// OpenTofu asks once and keeps the token for its whole run.
pub const DEFAULT_MIN_TTL: Duration = Duration::from_secs(30 * 60);

pub struct Terraform {
    mount: Path,
    roles: BTreeMap<String, Role>,
    /// In seconds, as Vault counts lives.
    min_ttl: u64,
}

/// A token, and when it dies if Vault has a say in that.
type Issued = (String, Option<u64>);

impl Terraform {
    pub fn new(settings: &Settings, mount: Path) -> Result<Self, Problem> {
        let mut roles = BTreeMap::new();
        for (key, name) in settings.map("roles") {
            let role = Role::new(&mount, name).map_err(|it| Problem::new("roles", it.to_string()));
            roles.insert(key.clone(), role?);
        }
        let min_ttl = settings.duration("min_ttl").unwrap_or(DEFAULT_MIN_TTL);
        Ok(Self { mount, roles, min_ttl: min_ttl.as_secs() })
    }

    pub fn mount(&self) -> &Path {
        &self.mount
    }

    pub fn keys(&self) -> impl Iterator<Item = String> {
        self.roles.keys().cloned()
    }

    pub fn get(&self, client: &mut Client, keys: &[String]) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for (key, role) in keys.iter().filter_map(|key| self.roles.get_key_value(key)) {
            let (token, expires_at) = self.issue(client, role)?;
            let entry = Entry::new(key, token);
            let expiry = expires_at.and_then(|at| UNIX_EPOCH.checked_add(Duration::from_secs(at)));
            entries.push(match expiry {
                Some(time) => entry.expires_at(time),
                None => entry,
            });
        }
        Ok(entries)
    }

    fn issue(&self, client: &mut Client, role: &Role) -> Result<Issued> {
        client.memory().lock();
        let owner = Owner::lasting(client, self.min_ttl)?;
        if owner.has_limited_uses && !role.describe(client)?.is_some_and(|it| it.is_static) {
            return Err(Error::denied(owner::LIMITED_USES));
        }
        let mut held = Held::load(role);
        if let Some((token, life)) = held.reuse(client, &owner, self.min_ttl)? {
            return Ok((token, Some(owner.limit(life))));
        }
        // Reading `creds` on another engine would have a different secret issued.
        self.confirm_mount(client)?;
        let (issued, lease) = match mint::mint(client, role, self.min_ttl)? {
            Minted::Static(token) => ((token, None), None),
            Minted::Leased { token, id, life, left } => {
                let issued = (token.clone(), Some(owner.limit(left)));
                let owner = owner.id;
                (issued, Some(Lease { id, token, life, owner }))
            }
        };
        held.replace(role, lease);
        Ok(issued)
    }

    /// Returns the mount's default life for a lease, in seconds.
    fn confirm_mount(&self, client: &mut Client) -> Result<Option<u64>> {
        match Mount::discover(client, &self.mount)? {
            Discovery::Found(Mount { path, kind }, default_ttl)
                if kind == Kind::Terraform && path == self.mount.as_str() =>
            {
                Ok(default_ttl)
            }
            Discovery::Found(..) => {
                Err(Error::invalid(format!("`{}` is not the mount of a Terraform engine; check `path`", self.mount)))
            }
            Discovery::Refused(error) => Err(error),
        }
    }
}

/// The seconds that must be left of something whose whole `life` is so many. What can never have
/// `min_ttl` is used for half its life, and so is still shared.
fn least_life(life: u64, min_ttl: u64) -> u64 {
    let least = if life > min_ttl { min_ttl } else { life / 2 };
    least.max(1)
}

fn from_now(seconds: u64) -> u64 {
    now().saturating_add(seconds)
}

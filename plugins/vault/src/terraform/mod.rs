//! A store whose tokens the Terraform secrets engine issues.

mod actions;
mod check;
mod earlier;
mod forget;
mod issue;
mod role;
mod roles;

use credbay_sdk::{Error, Problem, Result, Settings, Sharing, Terms};

pub use actions::actions;

use crate::api::Call;
use crate::auth::Client;
use crate::leases;
use crate::mount::{Discovery, Kind, Mount};
use crate::path::Path;
use earlier::RoleLeases;
use roles::Roles;

pub struct Terraform {
    mount: Path,
    roles: Roles,
}

impl Terraform {
    pub fn new(settings: &Settings, mount: Path) -> Result<Self, Problem> {
        Ok(Self { roles: Roles::new(settings, &mount)?, mount })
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

    /// Hosts with the same role share its token, which outlives a run as a stored token would.
    pub fn terms(&self, terms: Terms, keys: &[String]) -> Terms {
        let terms = terms.sharing(Sharing::Always).serving_hosts().revocable(true);
        let paths = keys.iter().filter_map(|key| Some((key, self.roles.get(key)?.path("creds"))));
        paths.fold(terms, |terms, (key, path)| terms.offer(key, &path).advice(&leases::advice(&path)))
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

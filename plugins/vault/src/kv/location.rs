//! Which mount a KV store is on, and of which version.
//!
//! A wrong guess is silent: on a version 1 mount, a version 2 read says "absent" and a version 2
//! delete says "done". So what is remembered or configured serves only to find a secret. Every
//! other outcome rests on what Vault says now.

use credbay_sdk::{Error, Problem, Result, Settings};

use crate::auth::Client;
use crate::mount::{Discovery, Kind, Mount};
use crate::path::Path;

/// Vault's own mounts, where a read gives tokens and settings rather than stored secrets.
const BUILT_IN: [&str; 4] = ["auth", "cubbyhole", "identity", "sys"];

pub struct Location {
    /// The store's folder, mount included.
    pub root: Path,
    mount: Option<Path>,
    kind: Option<Kind>,
}

impl Location {
    pub fn new(settings: &Settings, path: Path) -> Result<Self, Problem> {
        let mount = Path::setting(settings, "mount")?;
        let root = match &mount {
            // As with `vault kv get -mount`.
            Some(mount) if path.below(mount.as_str()).is_none() => mount.join(&path),
            _ => path,
        };
        if BUILT_IN.iter().any(|name| root.below(name).is_some()) {
            return Err(Problem::new("path", "it is not on a KV mount"));
        }
        let kind = match settings.integer("kv_version") {
            None => None,
            Some(1) => Some(Kind::Kv1),
            Some(2) => Some(Kind::Kv2),
            Some(_) => return Err(Problem::new("kv_version", "it must be 1 or 2")),
        };
        Ok(Self { root, mount, kind })
    }

    /// The mount as far as it is known without a request.
    pub fn assumed(&self, client: &mut Client) -> Option<Mount> {
        // The saved mount may date from other settings.
        let fits = |mount: &Mount| self.root.below(&mount.path).is_some() && self.verify(mount).is_ok();
        self.configured().or_else(|| client.saved().get().mounts().find(|mount| fits(mount)).cloned())
    }

    /// The mount as it is now. If Vault won't say, the settings are taken unchecked.
    pub fn confirmed(&self, client: &mut Client) -> Result<Mount> {
        let mount = match Mount::discover(client, &self.root)? {
            Discovery::Found(mount, _) => mount,
            Discovery::Refused(error) => return self.configured().ok_or(error),
        };
        self.verify(&mount)?;
        if self.assumed(client).as_ref() != Some(&mount) {
            client.saved().update(|saved| saved.add_mount(mount.clone()));
        }
        Ok(mount)
    }

    /// Fails unless Vault itself says that the token has some right on the mount.
    pub fn ensure_reachable(&self, client: &mut Client) -> Result<()> {
        match Mount::discover(client, &self.root)? {
            Discovery::Found(..) => Ok(()),
            Discovery::Refused(error) => Err(error),
        }
    }

    fn configured(&self) -> Option<Mount> {
        Some(Mount { path: self.mount.as_ref()?.to_string(), kind: self.kind? })
    }

    fn verify(&self, mount: &Mount) -> Result<()> {
        let is_elsewhere = (self.mount.as_ref()).is_some_and(|it| it.as_str() != mount.path);
        let problem = match (mount.kind, self.kind) {
            (Kind::Terraform, _) => "is a Terraform engine; set engine = \"terraform\"",
            (Kind::Other, _) => "is not a KV engine; check `path`",
            (Kind::Kv1, Some(Kind::Kv2)) => "is KV version 1; correct or remove `kv_version`",
            (Kind::Kv2, Some(Kind::Kv1)) => "is KV version 2; correct or remove `kv_version`",
            _ if is_elsewhere => "is where `path` leads; correct or remove `mount`",
            _ => return Ok(()),
        };
        let at = &mount.path;
        Err(Error::invalid(format!("the mount `{at}` {problem}")))
    }
}

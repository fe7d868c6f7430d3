//! `plugin push`: publishes a plugin as the standard OCI artifact for a component.

use std::path::Path;

use anyhow::Result;

use super::local_build;
use crate::config::{Config, Paths, Selection};
use crate::distribution::{self, Location, Metadata};
use crate::plugins::{Component, download};
use crate::terminal::console;

pub fn run(selection: &Selection, file: &Path, to: &str) -> Result<()> {
    let to: Location = to.parse()?;
    let config = Config::load(Paths::find(selection)?)?;
    let (_, component) = local_build::load(&config, file, |sha256| config.policy.check_not_revoked(sha256))?;
    component.parse_manifest()?;
    let Component { bytes, sha256, description, imports, exports, .. } = component;
    let (name, version, summary) = (description.name, description.version, description.summary);
    let metadata = Metadata { name, version, summary, imports, exports };
    let artifact = distribution::push(&download::network(selection.env)?, &to, &bytes, &metadata)?;
    let digest = artifact.rsplit('@').next().unwrap_or_default();
    let pin = format!("plugin = {{ from = \"{to}\", sha256 = \"{sha256}\", artifact = \"{digest}\" }}");
    console::tell(format_args!("Pushed {} {}. A store pins it with:\n  {pin}", metadata.name, metadata.version));
    console::say(artifact)
}

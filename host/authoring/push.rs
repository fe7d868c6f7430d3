//! `plugin push`: publishes a plugin as the standard OCI artifact for a component.

use std::path::Path;

use anyhow::Result;

use crate::config::Selection;
use crate::distribution::{self, Location, Metadata};
use crate::plugins::{Component, download};
use crate::stores::Stores;
use crate::terminal::console;

pub fn run(selection: &Selection, file: &Path, to: &str) -> Result<()> {
    let to: Location = to.parse()?;
    let component = Component::load_without_grants(&Stores::for_command(selection)?, file)?;
    component.parse_manifest()?;
    let Component { bytes, sha256, description, imports, exports, .. } = component;
    let (name, version, summary) = (description.name, description.version, description.summary);
    let metadata = Metadata { name, version, summary, imports, exports };
    let artifact = distribution::push(&download::network(selection.env)?, &to, &bytes, &metadata)?;
    let pin = format!("plugin = {{ from = \"{to}\", sha256 = \"{sha256}\" }}");
    console::tell(format_args!("Pushed {} {}. A store pins it with:\n  {pin}", metadata.name, metadata.version));
    console::say(artifact)
}

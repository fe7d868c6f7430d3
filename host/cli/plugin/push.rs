//! `plugin push`: publishes a plugin as the standard OCI artifact for a component.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::component::Component;
use super::download;
use crate::config::Selection;
use crate::console;
use crate::distribution::{self, Location, Metadata};
use crate::stores::Stores;

#[derive(Args)]
#[command(after_help = "It prints the artifact's name by its digest, which is what cosign signs.

Example:
  cosign sign --key cosign.key \"$(credbay plugin push acme.wasm oci://registry.acme.example/credbay/acme:1)\"")]
pub struct Push {
    /// The plugin, a .wasm component
    file: PathBuf,
    /// Where to publish it
    #[arg(value_name = "oci://REGISTRY/REPOSITORY:TAG")]
    to: String,
}

impl Push {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let to: Location = self.to.parse()?;
        let component = Component::load(&Stores::for_command(selection)?, &self.file)?;
        component.parse_manifest()?;
        let Component { bytes, sha256, description, imports, exports, .. } = component;
        let (name, version, summary) = (description.name, description.version, description.summary);
        let metadata = Metadata { name, version, summary, imports, exports };
        let artifact = distribution::push(&download::network(selection.env)?, &to, &bytes, &metadata)?;
        let pin = format!("plugin = {{ from = \"{to}\", sha256 = \"{sha256}\" }}");
        console::tell(format_args!("Pushed {} {}. A store pins it with:\n  {pin}", metadata.name, metadata.version));
        console::say(artifact)
    }
}

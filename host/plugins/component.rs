//! A plugin that the user has named, compiled and asked what it is.

use std::io::{self, IsTerminal};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::config::Manifest;
use crate::distribution::Location;
use crate::secrets::cipher;
use crate::stores::{Description, Stores, read_plugin};
use crate::terminal::console;
use crate::text::{self, printable};

/// The file is read once, so that what is shown, pinned and copied are the same bytes.
pub struct Component {
    pub bytes: Vec<u8>,
    pub sha256: String,
    pub description: Description,
    pub has_actions: bool,
    /// The manifest's text, which has not been checked.
    pub manifest: Option<String>,
    pub imports: Vec<String>,
    pub exports: Vec<String>,
}

impl Component {
    pub fn load(stores: &Stores, file: &Path) -> Result<Self> {
        let name = printable(&file.to_string_lossy());
        ensure!(
            file.exists() || name.ends_with(".wasm"),
            "the plugin's file does not exist (its name is not shown, because it doesn't end in .wasm)"
        );
        Self::load_if_allowed(stores, &name, file, None)
    }

    /// Loads a third party's plugin, if the policy lets it run. `from` says where the file was fetched from.
    pub fn load_if_allowed(stores: &Stores, name: &str, file: &Path, from: Option<&Location>) -> Result<Self> {
        let bytes = read_plugin(file)?;
        stores.config.policy.check_plugin(file, &cipher::sha256(&bytes), from)?;
        Self::compile(stores, name, bytes)
    }

    pub fn compile(stores: &Stores, name: &str, bytes: Vec<u8>) -> Result<Self> {
        let sha256 = cipher::sha256(&bytes);
        // On a terminal the sandbox shows the progress itself. This line is for the log of a CI job.
        if !io::stderr().is_terminal() && !stores.sandbox.is_compiled(&sha256) {
            console::tell(format_args!("Compiling {name} ({})", text::size(bytes.len())));
        }
        let load = || {
            let plugin = stores.load_component(&bytes)?;
            anyhow::Ok((plugin.manifest()?, plugin))
        };
        let (manifest, plugin) = load().with_context(|| format!("can't load the plugin {name}"))?;
        let ((imports, exports), has_actions) = (plugin.imports_and_exports()?, plugin.has_actions()?);
        Ok(Self { sha256, bytes, description: plugin.description, has_actions, manifest, imports, exports })
    }

    /// A plugin without a manifest gets an empty one.
    pub fn parse_manifest(&self) -> Result<Manifest> {
        Manifest::parse(self.manifest.as_deref().unwrap_or_default(), "the plugin's manifest")
    }
}

//! A plugin that the user has named, compiled and asked what it is.

use std::io::{self, IsTerminal};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::bundled::BundledPlugin;
use crate::config::Manifest;
use crate::sandbox::Plugin;
use crate::secrets::cipher;
use crate::stores::{Description, Stores, read_plugin};
use crate::terminal::console;
use crate::text;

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
    /// Loads a local build for calls that have no grants. Of the policy, only a revocation holds for those.
    pub fn load_without_grants(stores: &Stores, file: &Path) -> Result<Self> {
        Self::load(stores, file, |sha256| stores.config.policy.check_not_revoked(sha256))
    }

    /// Loads a file that the user has named, if `check` accepts its SHA-256.
    pub fn load(stores: &Stores, file: &Path, check: impl FnOnce(&str) -> Result<()>) -> Result<Self> {
        ensure!(
            file.exists() || file.extension().is_some_and(|extension| extension == "wasm"),
            "the plugin's file does not exist (its name is not shown, because it doesn't end in .wasm)"
        );
        Self::of_bytes(stores, &file.to_string_lossy(), read_plugin(file)?, check)
    }

    /// As `load`, with `name` for the plugin in messages.
    pub fn of_bytes(
        stores: &Stores,
        name: &str,
        bytes: Vec<u8>,
        check: impl FnOnce(&str) -> Result<()>,
    ) -> Result<Self> {
        let sha256 = cipher::sha256(&bytes);
        check(&sha256)?;
        // On a terminal the sandbox shows the progress itself. This line is for the log of a CI job.
        if !io::stderr().is_terminal() && !stores.sandbox.is_compiled(&sha256) {
            console::tell(format_args!("Compiling {name} ({})", text::size(bytes.len())));
        }
        let load = || Self::of(stores.load_component(&bytes)?, bytes, sha256);
        load().with_context(|| format!("can't load the plugin {name}"))
    }

    pub fn of_bundled(stores: &Stores, plugin: &'static BundledPlugin) -> Result<Self> {
        Self::of(Plugin::bundled(&stores.sandbox, plugin)?, plugin.component.to_vec(), plugin.sha256.to_owned())
    }

    fn of(plugin: Plugin, bytes: Vec<u8>, sha256: String) -> Result<Self> {
        let (manifest, has_actions) = (plugin.manifest()?, plugin.has_actions()?);
        let (imports, exports) = plugin.imports_and_exports()?;
        Ok(Self { sha256, bytes, description: plugin.description, has_actions, manifest, imports, exports })
    }

    /// A plugin without a manifest gets an empty one.
    pub fn parse_manifest(&self) -> Result<Manifest> {
        Manifest::parse(self.manifest.as_deref().unwrap_or_default(), "the plugin's manifest")
    }
}

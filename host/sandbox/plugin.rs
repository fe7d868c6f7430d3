//! Turns a component into a plugin that is ready to be called.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use wasmtime::Engine;
use wasmtime::component::{Component, InstancePre};

use super::contract::bindings::exports::credbay::plugin::{actions, manifest, store};
use super::{Description, Guest, Sandbox, Scope, identity, linking};
use crate::bundled::BundledPlugin;
use crate::errors::limits;
use crate::platform::files;
use crate::secrets::{Redactor, cipher};
use crate::terminal::{console, progress, trace};
use crate::text;

/// A component of this size takes about a second to compile.
const SLOW_TO_COMPILE: usize = 1 << 20;

pub struct Plugin {
    pub(super) sandbox: Arc<Sandbox>,
    /// A bundled plugin's name, or another's SHA-256.
    pub(super) identity: String,
    pub(super) is_bundled: bool,
    pub(super) instances: InstancePre<Guest>,
    pub(super) store: store::GuestIndices,
    pub(super) actions: Option<actions::GuestIndices>,
    pub(super) manifest: Option<manifest::GuestIndices>,
    /// Checked against the contract, and safe to show.
    pub description: Description,
    /// When it had been loaded, which may have taken a long compile.
    pub ready_at: Instant,
}

/// In each of these, `timeout` is for the plugin's `describe`. Compiling has none.
impl Plugin {
    pub fn bundled(sandbox: &Arc<Sandbox>, plugin: &'static BundledPlugin, timeout: Duration) -> Result<Self> {
        let built_in = (!plugin.precompiled.is_empty()).then(|| sandbox.engines.built_in.load(plugin));
        let trace_unusable =
            |error: &anyhow::Error| trace!("the built-in code of {} doesn't fit this machine: {error:#}", plugin.name);
        let component = match built_in.and_then(|loaded| loaded.inspect_err(trace_unusable).ok()) {
            Some(component) => component,
            None => compile(sandbox, plugin.sha256, plugin.component)?,
        };
        Ok(Self { is_bundled: true, ..Self::link(sandbox, plugin.name, &component, timeout)? })
    }

    /// Runs the file only if it has this SHA-256.
    pub fn pinned(sandbox: &Arc<Sandbox>, path: &Path, sha256: &str, timeout: Duration) -> Result<Self> {
        let metadata = path.metadata().with_context(|| format!("can't read the plugin {}", path.display()))?;
        // The cache is keyed by the pin, so a change that this misses is unreported, but never run.
        let unchanged = sandbox.cache.is_unchanged(path, &metadata, sha256);
        let engine = sandbox.engines.compiling()?;
        let component = match unchanged.then(|| sandbox.cache.load(engine, sha256)).flatten() {
            Some(component) => Ok(component),
            None => {
                let bytes = read_plugin(path)?;
                let found = cipher::sha256(&bytes);
                ensure!(
                    found == sha256,
                    "the plugin {} has changed, and was not run: its SHA-256 is {found}, not the pinned {sha256}; \
                     if you trust the new file, pin it with `credbay plugin add`",
                    path.display()
                );
                compile(sandbox, sha256, &bytes).inspect(|_| sandbox.cache.remember_stat(path, &metadata, sha256))
            }
        };
        let plugin = component.and_then(|component| Self::link(sandbox, sha256, &component, timeout));
        plugin.with_context(|| format!("can't load the plugin {}", path.display()))
    }

    /// For a file that the user has just named. What is compiled is cached.
    pub fn from_bytes(sandbox: &Arc<Sandbox>, bytes: &[u8], timeout: Duration) -> Result<Self> {
        let sha256 = cipher::sha256(bytes);
        Self::link(sandbox, &sha256, &compile(sandbox, &sha256, bytes)?, timeout)
    }

    /// The names of the interfaces that the component imports, and of those that it exports.
    pub fn imports_and_exports(&self) -> (Vec<String>, Vec<String>) {
        let (kind, engine) = (self.instances.component().component_type(), self.instances.engine());
        let imports = kind.imports(engine).map(|(name, _)| name.to_owned()).collect();
        (imports, kind.exports(engine).map(|(name, _)| name.to_owned()).collect())
    }

    /// Sums up which backend it asks under this scope, and as whom.
    pub fn login_identity(&self, scope: &Scope) -> String {
        identity::login_identity(&self.identity, scope, self.sandbox.env)
    }

    pub fn has_actions(&self) -> bool {
        self.actions.is_some()
    }

    fn link(sandbox: &Arc<Sandbox>, identity: &str, component: &Component, timeout: Duration) -> Result<Self> {
        let exports = |interface: &str| {
            component.get_export_index(None, format!("credbay:plugin/{interface}@1.0.0").as_str()).is_some()
        };
        if !exports("store") {
            bail!("it is a component for another world: it doesn't export credbay:plugin/store@1.0.0");
        }
        // These errors quote names that the component chose.
        let link_error = |what: &str, error: wasmtime::Error| {
            anyhow!("{what}: {}", Redactor::default().line(&format!("{error:#}"), 500))
        };
        let instances = linking::linker_for(component)?.instantiate_pre(component);
        let instances =
            instances.map_err(|error| link_error("it imports something that credbay doesn't offer", error))?;
        let wrong_exports = |error| link_error("its exports don't match credbay's WIT", error);
        let actions = exports("actions").then(|| actions::GuestIndices::new(&instances).map_err(wrong_exports));
        let manifest = exports("manifest").then(|| manifest::GuestIndices::new(&instances).map_err(wrong_exports));
        let (name, version, summary, settings, access) = Default::default();
        let mut plugin = Self {
            sandbox: Arc::clone(sandbox),
            identity: identity.to_owned(),
            store: store::GuestIndices::new(&instances).map_err(wrong_exports)?,
            actions: actions.transpose()?,
            manifest: manifest.transpose()?,
            is_bundled: false,
            ready_at: Instant::now(),
            instances,
            description: Description { name, version, summary, settings, access },
        };
        trace!("loaded the plugin {identity}");
        plugin.description = plugin.describe(&Scope::without_store(timeout)).context("its `describe` failed")?;
        Ok(plugin)
    }
}

pub fn read_plugin(path: &Path) -> Result<Vec<u8>> {
    let metadata = path.metadata().with_context(|| format!("can't read the plugin {}", path.display()))?;
    ensure!(metadata.is_file(), "the plugin {} is not a file", path.display());
    let size = metadata.len().try_into().unwrap_or(usize::MAX);
    limits::check(size, limits::PLUGIN_FILE, format_args!("the plugin {} is", path.display()))?;
    files::read(path, limits::PLUGIN_FILE)?.with_context(|| format!("the plugin {} does not exist", path.display()))
}

fn compile(sandbox: &Sandbox, sha256: &str, bytes: &[u8]) -> Result<Component> {
    expect_component(bytes)?;
    let engine = sandbox.engines.compiling()?;
    if let Some(component) = sandbox.cache.load(engine, sha256) {
        return Ok(component);
    }
    let task = format!("Compiling a plugin ({})", text::size(bytes.len()));
    let progress = progress::spinner(&task);
    if progress.is_hidden() && bytes.len() >= SLOW_TO_COMPILE && io::stderr().is_terminal() {
        console::tell(task);
    }
    sandbox.cache.compile(engine, sha256, bytes).map_err(|error| {
        let cause = Redactor::default().line(&error.root_cause().to_string(), 300);
        anyhow!("it is a truncated or damaged component, or needs a WebAssembly feature that is off: {cause}")
    })
}

fn expect_component(bytes: &[u8]) -> Result<()> {
    bail!(match bytes {
        [0, b'a', b's', b'm', 1, 0, 0, 0, ..] => {
            "it is a core WebAssembly module, not a component: build it for wasm32-wasip2, or wrap it with `wasm-tools component new`"
        }
        [0, b'a', b's', b'm', ..] => return Ok(()),
        [] => "it is empty, not a WebAssembly component",
        _ if Engine::detect_precompiled(bytes).is_some() => {
            "it is precompiled native code, which credbay never loads: give the .wasm component"
        }
        _ if std::str::from_utf8(bytes).is_ok() => "it is a text file, not a WebAssembly component",
        _ => "it is not a WebAssembly component",
    })
}

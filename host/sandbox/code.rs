//! Turns a component into code that is linked, and ready to be called.

use std::io::{self, IsTerminal};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow, bail, ensure};
use wasmtime::Engine;
use wasmtime::component::{Component, InstancePre};

use super::contract::bindings::exports::credbay::plugin::{actions, leases, manifest, store};
use super::{Guest, Sandbox, linking, native};
use crate::bundled::BundledPlugin;
use crate::errors::limits;
use crate::platform::files;
use crate::secrets::{Redactor, cipher};
use crate::terminal::{console, progress, trace};
use crate::text;

/// A component of this size takes about a second to compile.
const SLOW_TO_COMPILE: usize = 1 << 20;

/// Where a plugin's code comes from.
pub enum Source {
    Bundled(&'static BundledPlugin),
    /// A file that runs only if it has this SHA-256.
    Pinned {
        path: PathBuf,
        sha256: String,
    },
    Compiled(Component),
}

#[derive(Debug, derive_more::Display)]
#[display("it is a truncated or damaged component, or needs a WebAssembly feature that is off: {_0}")]
pub struct CompileError(String);

impl std::error::Error for CompileError {}

pub struct Code {
    pub instances: InstancePre<Guest>,
    pub store: store::GuestIndices,
    pub actions: Option<actions::GuestIndices>,
    pub manifest: Option<manifest::GuestIndices>,
    pub leases: Option<leases::GuestIndices>,
    /// When it was loaded, which may have taken a long compile.
    pub loading: Range<Instant>,
}

impl Source {
    pub fn load(&self, sandbox: &Sandbox) -> Result<Code> {
        let started = Instant::now();
        match self {
            Self::Bundled(plugin) => link(&bundled(sandbox, plugin)?, started),
            Self::Pinned { path, sha256 } => {
                let code = pinned(sandbox, path, sha256)?.and_then(|component| link(&component, started));
                code.with_context(|| format!("can't load the plugin {}", path.display()))
            }
            Self::Compiled(component) => link(component, started),
        }
    }

    /// The same code in the pooling engine. Only a bundled plugin's is made to fit there.
    pub fn load_pooled(&self, sandbox: &Sandbox) -> Option<Code> {
        let Self::Bundled(plugin) = self else { return None };
        let component = native::copy_built_in(sandbox.engines.pooling()?, plugin);
        let code = component.and_then(|component| link(&component, Instant::now()));
        code.inspect_err(|error| trace!("{} doesn't fit the pool: {error:#}", plugin.name)).ok()
    }
}

fn bundled(sandbox: &Sandbox, plugin: &'static BundledPlugin) -> Result<Component> {
    sandbox.engines.built_in().and_then(|built_in| built_in.load(plugin)).or_else(|error| {
        trace!("the built-in code of {} doesn't fit this machine: {error:#}", plugin.name);
        compile(sandbox, plugin.sha256, plugin.component)
    })
}

/// The outer error is about the file, and the inner one about what it holds.
fn pinned(sandbox: &Sandbox, path: &Path, sha256: &str) -> Result<Result<Component>> {
    let metadata = path.metadata().with_context(|| format!("can't read the plugin {}", path.display()))?;
    // The cache is keyed by the pin, so a change that this misses is unreported, but never run.
    if sandbox.cache.is_unchanged(path, &metadata, sha256)
        && let Some(component) = sandbox.cache.load(sandbox.engines.compiling()?, sha256)
    {
        return Ok(Ok(component));
    }
    let bytes = read_plugin(path)?;
    let found = cipher::sha256(&bytes);
    ensure!(
        found == sha256,
        "the plugin {} has changed, and was not run: its SHA-256 is {found}, not the pinned {sha256}; \
         if you trust the new file, pin it with `credbay plugin add`",
        path.display()
    );
    Ok(compile(sandbox, sha256, &bytes).inspect(|_| sandbox.cache.remember_stat(path, &metadata, sha256)))
}

fn link(component: &Component, started: Instant) -> Result<Code> {
    let exports = |interface: &str| {
        component.get_export_index(None, format!("credbay:plugin/{interface}@1.0.0").as_str()).is_some()
    };
    ensure!(exports("store"), "it is a component for another world: it doesn't export credbay:plugin/store@1.0.0");
    // These errors quote names that the component chose.
    let link_error = |what: &str, error: wasmtime::Error| {
        anyhow!("{what}: {}", Redactor::default().line(&format!("{error:#}"), 500))
    };
    let instances = linking::linker_for(component)?.instantiate_pre(component);
    let instances = instances.map_err(|error| link_error("it imports something that credbay doesn't offer", error))?;
    let wrong_exports = |error| link_error("its exports don't match credbay's WIT", error);
    let actions = exports("actions").then(|| actions::GuestIndices::new(&instances).map_err(wrong_exports));
    let manifest = exports("manifest").then(|| manifest::GuestIndices::new(&instances).map_err(wrong_exports));
    let leases = exports("leases").then(|| leases::GuestIndices::new(&instances).map_err(wrong_exports));
    Ok(Code {
        store: store::GuestIndices::new(&instances).map_err(wrong_exports)?,
        actions: actions.transpose()?,
        manifest: manifest.transpose()?,
        leases: leases.transpose()?,
        instances,
        loading: started..Instant::now(),
    })
}

pub fn read_plugin(path: &Path) -> Result<Vec<u8>> {
    let metadata = path.metadata().with_context(|| format!("can't read the plugin {}", path.display()))?;
    ensure!(metadata.is_file(), "the plugin {} is not a file", path.display());
    let size = metadata.len().try_into().unwrap_or(usize::MAX);
    limits::check(size, limits::PLUGIN_FILE, format_args!("the plugin {} is", path.display()))?;
    files::read(path, limits::PLUGIN_FILE)?.with_context(|| format!("the plugin {} does not exist", path.display()))
}

pub fn compile(sandbox: &Sandbox, sha256: &str, bytes: &[u8]) -> Result<Component> {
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
        CompileError(cause).into()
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

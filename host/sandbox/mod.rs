//! Runs plugins in wasmtime, with what they were granted and no more.
//!
//! This layer knows nothing of hosts, clients, the config's syntax or any one plugin. Its interface is synchronous, and can
//! be used from many threads at once.

mod cache;
mod call;
mod contract;
mod diagnostics;
mod engine_config;
mod engines;
mod grants;
mod guest;
mod http;
mod linking;
mod memory;
mod native;
mod plugin;
mod scope;
mod session;
mod stderr;
mod watchdog;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::runtime::{Builder, Runtime};

pub use call::{Entry, Validation};
pub use contract::{Abilities, Access, Action, Description, Kind, Parameter, Settings, Target, Value};
pub use grants::{DirectoryGrant, Grants, ProgramGrant, SocketGrant, VariableGrant};
pub use plugin::{Plugin, read_plugin};
pub use scope::{Mount, Scope};

use crate::net::{Clients, Transport};
use crate::platform::Environment;

/// How the process that owns the sandbox lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lifetime {
    /// One thread gives one answer. A guest's files are read on that thread, which is quickest, and
    /// if that hangs the watchdog ends the process.
    OneAnswer,
    /// The process goes on after a call that hangs.
    Long,
}

pub struct Sandbox {
    env: &'static Environment,
    engines: Arc<engines::Engines>,
    lifetime: Lifetime,
    /// `None` only while it is dropped.
    runtime: Option<Runtime>,
    watchdog: watchdog::Watchdog,
    cache: cache::Cache,
    sessions: session::Sessions,
    clients: Clients,
}

impl Sandbox {
    /// Sessions are kept under `state`, and compiled plugins in `cache`. Neither need exist.
    pub fn new(env: &'static Environment, lifetime: Lifetime, state: PathBuf, cache: PathBuf) -> Result<Self> {
        let engines = Arc::new(engines::Engines::new()?);
        let mut runtime = match lifetime {
            Lifetime::OneAnswer => Builder::new_current_thread(),
            // Guests run on their callers' threads. The worker only drives timers and connections.
            Lifetime::Long => Builder::new_multi_thread(),
        };
        let runtime = runtime.worker_threads(1).enable_all().build().context("can't start the sandbox")?;
        Ok(Self {
            watchdog: watchdog::Watchdog::start(&engines)?,
            env,
            engines,
            lifetime,
            runtime: Some(runtime),
            cache: cache::Cache::new(cache),
            sessions: session::Sessions::new(state),
            clients: Clients::default(),
        })
    }

    /// What sends a call's requests, unless the call has nowhere to send any.
    fn transport(&self, scope: &Scope) -> Option<Arc<dyn Transport>> {
        let own = || self.clients.of(&scope.store, &scope.tls, self.env) as Arc<dyn Transport>;
        scope.grants.uses_network().then(|| scope.transport.clone().unwrap_or_else(own))
    }

    fn block_on<T>(&self, future: impl Future<Output = T>) -> Result<T> {
        Ok(self.runtime.as_ref().context("the sandbox has stopped")?.block_on(future))
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        // An ordinary drop would wait for a file read that a stopped guest left hanging.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

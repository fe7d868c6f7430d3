//! Runs plugins in wasmtime, with what they were granted and no more.
//!
//! This layer knows nothing of hosts, GoCD or any one plugin. Its interface is synchronous, and can
//! be used from many threads at once.

mod cache;
mod call;
mod contract;
mod engines;
mod grants;
mod guest;
mod http;
mod linking;
mod memory;
mod native;
mod notes;
mod origin;
mod plugin;
mod session;
mod stderr;
mod tuning;
mod watchdog;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::runtime::{Builder, Runtime};

pub use call::{Entry, Validation};
pub use contract::{Abilities, Access, Action, Description, Kind, Parameter, Settings, Target, Value};
pub use grants::{DirectoryGrant, Grants, SocketGrant, VariableGrant};
pub use guest::{Mount, Scope};
pub use http::{Outage, Tls};
pub use origin::Origin;
pub use plugin::{Plugin, read_plugin};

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
    engines: Arc<engines::Engines>,
    lifetime: Lifetime,
    /// `None` only while it is dropped.
    runtime: Option<Runtime>,
    watchdog: watchdog::Watchdog,
    cache: cache::Cache,
    sessions: session::Sessions,
    clients: http::Clients,
}

impl Sandbox {
    /// Sessions are kept under `state`, and compiled plugins in `cache`. Neither need exist.
    pub fn new(lifetime: Lifetime, state: PathBuf, cache: PathBuf) -> Result<Self> {
        let engines = Arc::new(engines::Engines::new()?);
        let mut runtime = match lifetime {
            Lifetime::OneAnswer => Builder::new_current_thread(),
            // Guests run on their callers' threads. The worker only drives timers and connections.
            Lifetime::Long => Builder::new_multi_thread(),
        };
        let runtime = runtime.worker_threads(1).enable_all().build().context("can't start the sandbox")?;
        Ok(Self {
            watchdog: watchdog::Watchdog::start(&engines)?,
            engines,
            lifetime,
            runtime: Some(runtime),
            cache: cache::Cache::new(cache),
            sessions: session::Sessions::new(state),
            clients: http::Clients::default(),
        })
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

/// What these mutexes guard stays whole even if a holder panics.
fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

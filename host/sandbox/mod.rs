//! Runs plugins in wasmtime, with what they were granted and no more.
//!
//! This layer knows nothing of hosts, clients, the config's syntax or any one plugin. Its interface is synchronous, and can
//! be used from many threads at once.

mod browser;
mod cache;
mod call;
mod call_deadline;
mod code;
mod contract;
mod diagnostics;
mod engine_config;
mod engines;
mod exports;
mod grants;
mod guest;
mod http;
mod identity;
mod instance;
mod leases;
mod linking;
mod locks;
mod log;
mod memory;
mod native;
mod output;
mod plugin;
mod pool;
mod pooled_get;
pub mod programs;
mod prompt;
pub mod requests;
mod runtimes;
mod sanitize;
mod saved;
mod scope;
mod session;
mod state;
mod watchdog;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::Result;

pub use code::{CompileError, read_plugin};
pub use contract::{
    Abilities, Access, Action, Context, Description, Error, Kind, Parameter, Problem, Setting, Settings, Target, Value,
};
pub use engines::{Compiler, Engines};
pub use exports::{Entry, Validation};
pub use grants::{DirectoryGrant, Grants, ProgramGrant, SocketGrant, VariableGrant};
pub use leases::{Expiry, IssueFailure, Issued, Offer, Sharing, Terms};
pub use plugin::Plugin;
pub use requests::RequestGrant;
pub use scope::{LoginPlace, Mount, Scope};

use crate::net::{Clients, Transport};
use crate::platform::Environment;
use crate::state::State;
use browser::Browser;
use call::{Call, Stopped};
use call_deadline::CallDeadline;
use diagnostics::Diagnostics;
use guest::Guest;
use identity::Identities;
use locks::LockGuard;
use log::{Log, Recording};
use programs::Programs;
use prompt::Prompt;
use saved::{Entries, Saved};
use session::Session;
use watchdog::Watchdog;

/// How the process that owns the sandbox lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lifetime {
    /// One thread gives one answer. A guest's files are read on that thread, which is quickest, and
    /// if that hangs the watchdog ends the process.
    OneAnswer,
    /// The process goes on after a call that hangs.
    Long,
    /// As `Long`, for very many calls that only read.
    Server,
}

pub struct Sandbox {
    env: &'static Environment,
    lifetime: Lifetime,
    state: State,
    engines: Arc<engines::Engines>,
    runtimes: runtimes::Runtimes,
    watchdog: OnceLock<Watchdog>,
    cache: cache::Cache,
    locks: locks::Locks,
    /// By identity: the sessions that couldn't be written.
    unwritten_sessions: Mutex<HashMap<String, saved::Entries>>,
    clients: Clients,
    recording: OnceLock<Recording>,
}

impl Sandbox {
    /// Sessions are kept under `state`, and compiled plugins in `cache`. Neither need exist.
    pub fn new(
        env: &'static Environment,
        lifetime: Lifetime,
        state: State,
        cache: PathBuf,
        compiler: Compiler,
    ) -> Self {
        Self {
            env,
            lifetime,
            engines: Arc::new(engines::Engines::new(compiler)),
            runtimes: runtimes::Runtimes::default(),
            watchdog: OnceLock::new(),
            cache: cache::Cache::new(cache, compiler),
            locks: locks::Locks::default(),
            state,
            unwritten_sessions: Mutex::default(),
            clients: Clients::default(),
            recording: OnceLock::new(),
        }
    }

    pub fn compiler(&self) -> Compiler {
        self.engines.compiler
    }

    /// Records what plugins write and request from now on.
    pub fn record(&self) -> Recording {
        self.recording.get_or_init(Recording::default).clone()
    }

    /// Whether the compile cache has an entry for the component with this SHA-256.
    pub fn is_compiled(&self, sha256: &str) -> bool {
        self.engines.compiling().is_ok_and(|engine| self.cache.has(engine, sha256))
    }

    /// Deletes the compiled code that nothing uses. See [`cache::Cache::prune`].
    pub fn prune_cache(&self, pins: &[&str], released: &[&Path]) {
        self.cache.prune(pins, released);
    }

    /// Its thread is started by the first call.
    fn watchdog(&self) -> Result<&Watchdog> {
        match self.watchdog.get() {
            Some(watchdog) => Ok(watchdog),
            None => Watchdog::start(&self.engines).map(|watchdog| self.watchdog.get_or_init(|| watchdog)),
        }
    }

    /// What sends a call's requests, unless the call has nowhere to send any.
    fn transport(&self, scope: &Scope) -> Option<Arc<dyn Transport>> {
        let own = || self.clients.of(&scope.store, &scope.tls, self.env) as Arc<dyn Transport>;
        scope.grants.uses_network().then(|| scope.transport.clone().unwrap_or_else(own))
    }
}

//! The async runtimes that calls run on. Each is started when a call first needs it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use tokio::runtime::{Builder, Runtime};

use super::{Lifetime, Scope};
use crate::platform::locked;

/// A read that hangs keeps its thread after its call has timed out, so this bounds what a store can leak.
const MAX_FILE_THREADS: usize = 32;

/// What a call needs of a runtime, besides timers.
#[derive(PartialEq, Eq, Hash)]
struct Needs {
    network: bool,
    /// A store whose files are read on other threads has threads of its own, so that it can block no other.
    files_of: Option<String>,
}

#[derive(Default)]
pub struct Runtimes(Mutex<HashMap<Needs, Arc<Runtime>>>);

impl Runtimes {
    pub fn for_call(&self, scope: &Scope, lifetime: Lifetime) -> Result<Arc<Runtime>> {
        let is_long = lifetime != Lifetime::OneAnswer;
        let files_of = (is_long && !scope.mounts.is_empty()).then(|| scope.store.clone());
        let needs = Needs { network: scope.grants.uses_network(), files_of };
        let mut runtimes = locked(&self.0);
        if let Some(runtime) = runtimes.get(&needs) {
            return Ok(Arc::clone(runtime));
        }
        // Guests run on their callers' threads. The worker only drives timers and connections.
        let mut builder = if is_long { Builder::new_multi_thread() } else { Builder::new_current_thread() };
        builder.worker_threads(1).enable_time();
        if needs.network {
            builder.enable_io();
        }
        if needs.files_of.is_some() {
            builder.max_blocking_threads(MAX_FILE_THREADS);
        }
        let runtime = Arc::new(builder.build().context("can't start the sandbox")?);
        runtimes.insert(needs, Arc::clone(&runtime));
        Ok(runtime)
    }
}

impl Drop for Runtimes {
    fn drop(&mut self) {
        // An ordinary drop would wait for a file read that a stopped guest left hanging.
        let runtimes = locked(&self.0).drain().filter_map(|(_, runtime)| Arc::into_inner(runtime)).collect::<Vec<_>>();
        runtimes.into_iter().for_each(Runtime::shutdown_background);
    }
}

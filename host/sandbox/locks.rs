//! The locks that plugins take. They hold across processes, or within this one where no file can be made.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::OwnedMutexGuard;

use super::Call;
use crate::platform::files::{Lock, Sharing};
use crate::platform::locked;
use crate::state::table::PLUGIN_LOCKS;

#[derive(Default)]
pub struct Locks {
    in_process: Mutex<HashMap<String, Arc<tokio::sync::Mutex<()>>>>,
}

/// Releases the lock when dropped.
pub struct LockGuard {
    _across_processes: Option<Lock>,
    _in_process: OwnedMutexGuard<()>,
}

impl Locks {
    /// Stops the guest if the call's time runs out first.
    pub async fn take(&self, file_name: &str, call: &Call) -> wasmtime::Result<LockGuard> {
        let in_process = Arc::clone(locked(&self.in_process).entry(file_name.to_owned()).or_default());
        let in_process = in_process.lock_owned().await;
        let Ok(across_processes) =
            call.sandbox.state.lock(PLUGIN_LOCKS, file_name, Sharing::Exclusive, call.deadline.get())
        else {
            call.diagnostics.add_cause("another process held this store's lock".into());
            return Err(wasmtime::Trap::Interrupt.into());
        };
        Ok(LockGuard { _across_processes: across_processes, _in_process: in_process })
    }
}

//! The locks that plugins take. They hold across processes, or within this one where no file can be made.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use tokio::sync::OwnedMutexGuard;

use super::call::Call;
use crate::error::ErrorKind;
use crate::platform::files::{Lock, Sharing};
use crate::sync::locked;
use crate::trace::trace;

pub struct Locks {
    directory: PathBuf,
    in_process: Mutex<HashMap<String, Arc<tokio::sync::Mutex<()>>>>,
}

/// Releases the lock when dropped.
pub struct LockGuard {
    _across_processes: Option<Lock>,
    _in_process: OwnedMutexGuard<()>,
}

impl Locks {
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, in_process: Mutex::default() }
    }

    /// Stops the guest if the call's time runs out first.
    pub async fn take(&self, file_name: &str, call: &Call) -> wasmtime::Result<LockGuard> {
        let in_process = Arc::clone(locked(&self.in_process).entry(file_name.to_owned()).or_default());
        let in_process = in_process.lock_owned().await;
        let across_processes =
            match Lock::take(&self.directory.join(file_name), Sharing::Exclusive, call.deadline.get()) {
                Err(error) if ErrorKind::of(&error) == ErrorKind::TimedOut => {
                    call.diagnostics.add_cause("another process held this store's lock".into());
                    return Err(wasmtime::Trap::Interrupt.into());
                }
                taken => taken.inspect_err(|error| trace!("the lock holds in this process only: {error:#}")).ok(),
            };
        Ok(LockGuard { _across_processes: across_processes, _in_process: in_process })
    }
}

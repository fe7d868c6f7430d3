//! A server's quick way for a `get` that reads only files and variables.
//!
//! The instance comes from the pool, and the whole call is handed to a file thread at once, in place of each of its
//! file operations. If a file hangs, that thread is left behind, and the caller still answers at the deadline.

use std::sync::mpsc::{self, RecvTimeoutError};

use anyhow::Result;

use super::contract::bindings::exports::credbay::plugin::store::Entry;
use super::guest::FileAccess;
use super::instance::{Outcome, timeout_error};
use super::{CallDeadline, Diagnostics, Error, Lifetime, Plugin, Scope};
use crate::platform::deadline;
use crate::terminal::trace;

impl Plugin {
    /// Gives `None` if the call must be made in the ordinary way. That is also so if the pool is full or the call
    /// outgrows its slot, since a call that only reads can be repeated.
    pub(super) fn get_pooled(
        &self,
        scope: &Scope,
        diagnostics: &Diagnostics,
        keys: &[String],
    ) -> Result<Option<Result<Vec<Entry>, Error>>> {
        let (sandbox, grants) = (&self.sandbox, &scope.grants);
        let is_suited = sandbox.lifetime == Lifetime::Server && !grants.uses_network() && grants.programs.is_empty();
        let Some(code) = is_suited.then(|| self.pooled_code()).flatten() else { return Ok(None) };
        let deadline = CallDeadline::after(scope.timeout);
        let mut call = self.prepare(code, scope, diagnostics, deadline.clone(), FileAccess::OnThisThread)?;
        let runtime = sandbox.runtimes.for_call(scope, sandbox.lifetime)?;
        let (handle, exports, keys) = (runtime.handle().clone(), code.store.clone(), keys.to_vec());
        let (sender, receiver) = mpsc::sync_channel(1);
        runtime.spawn_blocking(move || {
            let _ = sender.send(handle.block_on(call.perform(async |store, instance, context| {
                exports.load(&mut *store, instance)?.call_get(store, context, &keys).await
            })));
        });
        match receiver.recv_timeout(deadline::time_left(deadline.get())) {
            Ok(Outcome::Answered(found)) => Ok(Some(found)),
            Ok(Outcome::TimedOut) | Err(RecvTimeoutError::Timeout) => Err(timeout_error(scope, diagnostics)),
            Ok(Outcome::Stopped(_)) | Err(RecvTimeoutError::Disconnected) => {
                trace!("a call to the store {} is made again outside the pool", scope.store);
                Ok(None)
            }
        }
    }
}

//! One call into a plugin: in a fresh instance, and under a deadline.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use wasmtime::component::{Instance, ResourceTableError};
use wasmtime::{Store, Trap};
use wasmtime_wasi::I32Exit;

use super::call::MAX_MESSAGE;
use super::{Call, CallDeadline, Context, Diagnostics, Guest, Identities, Lifetime, Plugin, Scope, Stopped};
use crate::errors::{ErrorKind, limits};
use crate::platform::deadline;

impl Plugin {
    pub(super) fn run<T>(
        &self,
        scope: &Scope,
        diagnostics: &Diagnostics,
        work: impl AsyncFnOnce(&mut Store<Guest>, &Instance, &Context) -> wasmtime::Result<T>,
    ) -> Result<T> {
        let (sandbox, instances) = (&self.sandbox, &self.code()?.instances);
        let deadline = CallDeadline::after(scope.timeout);
        let timed_out =
            || format!("timed out after {} (the store's `timeout`)", humantime::format_duration(scope.timeout));
        let watchdog = sandbox.watchdog()?;
        let _armed = (sandbox.lifetime == Lifetime::OneAnswer && !scope.mounts.is_empty()).then(|| {
            let message = format!("store `{}`: {}, stuck on a file", scope.store, timed_out());
            watchdog.end_process_after(deadline.get(), message)
        });
        let call = Call {
            sandbox: Arc::clone(sandbox),
            store: scope.store.clone(),
            diagnostics: diagnostics.clone(),
            deadline: deadline.clone(),
        };
        let identities = Identities::of(&self.identity, self.is_bundled, &self.description.name, scope);
        let mut store = Guest::store(instances.engine(), &call, scope, identities)?;
        let mut is_running = false;
        // Epochs stop a guest that spins, and this limit stops one that waits.
        let outcome = sandbox.runtimes.for_call(scope, sandbox.lifetime)?.block_on(deadline.limit(async {
            let instance = instances.instantiate_async(&mut store).await?;
            is_running = true;
            let time_left_ms = deadline::time_left(deadline.get()).as_millis().try_into().unwrap_or(u64::MAX);
            work(&mut store, &instance, &Context { settings: scope.settings.values.clone(), time_left_ms }).await
        }));
        match outcome {
            Some(Ok(value)) => Ok(value),
            Some(Err(error)) if error.downcast_ref() != Some(&Trap::Interrupt) => {
                let message = diagnostics.redactor.line(&why_it_stopped(&error, is_running), MAX_MESSAGE);
                let report = store.data().stderr.crash_report(&diagnostics.redactor);
                Err(anyhow!(explained(message, scope, diagnostics) + &report))
            }
            _ => Err(ErrorKind::TimedOut.because(diagnostics.explain(timed_out()))),
        }
    }
}

fn why_it_stopped(error: &wasmtime::Error, is_running: bool) -> String {
    if let Some(I32Exit(status)) = error.downcast_ref() {
        format!("the plugin called exit({status}) without answering")
    } else if let Some(trap) = error.downcast_ref::<Trap>() {
        format!("the plugin crashed ({trap})")
    } else if let Some(ResourceTableError::Full) = error.downcast_ref() {
        "the plugin was stopped: it holds too many open handles".into()
    } else if error.is::<Stopped>() || !is_running {
        format!("the plugin was stopped: {error:#}")
    } else {
        // What is left are wasmtime's checks of what a guest hands over, whose errors have no public types.
        let limit = limits::size(limits::GUEST_RESULT);
        format!(
            "the plugin was stopped: it handed over something malformed, or more than the limit of {limit} at once: {error:#}"
        )
    }
}

/// An error's message, with what the host knows of its cause.
pub fn explained(message: String, scope: &Scope, diagnostics: &Diagnostics) -> String {
    if !diagnostics.any_denial() && scope.ungranted != Default::default() {
        diagnostics.add_cause(format!(
            "the plugin asks for access that it wasn't granted: {}",
            (scope.advise)(&scope.ungranted, &scope.store)
        ));
    }
    diagnostics.explain(message)
}

//! One call into a plugin: in a fresh instance, and under a deadline.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use wasmtime::component::{Instance, InstancePre, ResourceTableError};
use wasmtime::{Store, Trap};
use wasmtime_wasi::I32Exit;

use super::call::MAX_MESSAGE;
use super::code::Code;
use super::guest::FileAccess;
use super::watchdog::Watched;
use super::{Call, CallDeadline, Context, Diagnostics, Guest, Identities, Lifetime, Plugin, Scope, Setting, Stopped};
use crate::errors::{ErrorKind, limits};
use crate::platform::deadline;

/// A call that is ready to start. It borrows nothing, so another thread can make it.
pub struct Prepared {
    deadline: CallDeadline,
    instances: InstancePre<Guest>,
    store: Store<Guest>,
    settings: Vec<Setting>,
    _watched: Watched,
}

pub enum Outcome<T> {
    Answered(T),
    Stopped(String),
    TimedOut,
}

impl Plugin {
    pub(super) fn run<T>(
        &self,
        scope: &Scope,
        diagnostics: &Diagnostics,
        work: impl AsyncFnOnce(&mut Store<Guest>, &Instance, &Context) -> wasmtime::Result<T>,
    ) -> Result<T> {
        let (sandbox, code) = (&self.sandbox, self.code()?);
        let (deadline, is_helper) = (CallDeadline::after(scope.timeout), sandbox.lifetime == Lifetime::OneAnswer);
        let watchdog = sandbox.watchdog()?;
        let _armed = (is_helper && !scope.mounts.is_empty()).then(|| {
            let message = format!("store `{}`: {}, stuck on a file", scope.store, timed_out(scope));
            watchdog.end_process_after(deadline.get(), message)
        });
        let file_access = if is_helper { FileAccess::OnThisThread } else { FileAccess::OnOtherThreads };
        let mut call = self.prepare(code, scope, diagnostics, deadline, file_access)?;
        match sandbox.runtimes.for_call(scope, sandbox.lifetime)?.block_on(call.perform(work)) {
            Outcome::Answered(value) => Ok(value),
            Outcome::Stopped(why) => {
                let message = diagnostics.redactor.line(&why, MAX_MESSAGE);
                let report = call.store.data().stderr.crash_report(&diagnostics.redactor);
                Err(anyhow!(explained(message, scope, diagnostics) + &report))
            }
            Outcome::TimedOut => Err(timeout_error(scope, diagnostics)),
        }
    }

    pub(super) fn prepare(
        &self,
        code: &Code,
        scope: &Scope,
        diagnostics: &Diagnostics,
        deadline: CallDeadline,
        file_access: FileAccess,
    ) -> Result<Prepared> {
        let call = Call {
            sandbox: Arc::clone(&self.sandbox),
            store: scope.store.clone(),
            diagnostics: diagnostics.clone(),
            deadline: deadline.clone(),
        };
        let identities = Identities::of(&self.identity, self.is_bundled, &self.description.name, scope);
        let store = Guest::store(code.instances.engine(), &call, scope, identities, file_access)?;
        let (settings, _watched) = (scope.settings.values.clone(), self.sandbox.watchdog()?.watch());
        Ok(Prepared { deadline, instances: code.instances.clone(), store, settings, _watched })
    }
}

impl Prepared {
    pub async fn perform<T>(
        &mut self,
        work: impl AsyncFnOnce(&mut Store<Guest>, &Instance, &Context) -> wasmtime::Result<T>,
    ) -> Outcome<T> {
        let Self { deadline, instances, store, settings, .. } = self;
        let mut is_running = false;
        // Epochs stop a guest that spins, and this limit stops one that waits.
        let limited = deadline.limit(async {
            let instance = instances.instantiate_async(&mut *store).await?;
            is_running = true;
            let time_left_ms = deadline::time_left(deadline.get()).as_millis().try_into().unwrap_or(u64::MAX);
            work(store, &instance, &Context { settings: std::mem::take(settings), time_left_ms }).await
        });
        match limited.await {
            Some(Ok(value)) => Outcome::Answered(value),
            Some(Err(error)) if error.downcast_ref() != Some(&Trap::Interrupt) => {
                Outcome::Stopped(why_it_stopped(&error, is_running))
            }
            _ => Outcome::TimedOut,
        }
    }
}

fn timed_out(scope: &Scope) -> String {
    format!("timed out after {} (the store's `timeout`)", humantime::format_duration(scope.timeout))
}

pub fn timeout_error(scope: &Scope, diagnostics: &Diagnostics) -> anyhow::Error {
    ErrorKind::TimedOut.because(diagnostics.explain(timed_out(scope)))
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

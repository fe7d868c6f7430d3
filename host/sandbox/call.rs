//! Calls into a plugin: each in a fresh instance, under a deadline, with its answer checked.

use std::collections::HashSet;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Context as _, Result, anyhow, ensure};
use wasmtime::component::{Instance, ResourceTableError};
use wasmtime::{Store, Trap};
use wasmtime_wasi::I32Exit;

use super::Lifetime;
use super::contract::{self, Abilities, Action, Context, Description, Error, Parameter, Problem, Settings};
use super::diagnostics::Diagnostics;
use super::guest::Guest;
use super::plugin::Plugin;
use super::scope::Scope;
use crate::error::ErrorKind;
use crate::platform::deadline;
use crate::secret::Secret;
use crate::{cipher, limits};

const MAX_MESSAGE: usize = 1000;
const MAX_OUTPUT: usize = 64 << 10;
const MAX_MESSAGES: usize = 64;
const MAX_KEYS_IN_PAGE: usize = 10_000;
/// The end of the year 9999, in seconds since 1970. Not every system can represent a later time.
const MAX_TIME: u64 = 253_402_300_799;

pub struct Entry {
    pub key: String,
    pub value: Secret,
    /// When the value stops working. That time has not passed yet.
    pub expires_at: Option<SystemTime>,
}

pub type Validation = Result<Abilities, Vec<Problem>>;

/// Calls a function of the `store` interface with the context and these arguments.
macro_rules! call_store {
    ($plugin:expr, $scope:expr, $diagnostics:expr, $function:ident $(, $argument:expr)*) => {
        $plugin.run($scope, $diagnostics, async |store, instance, context| {
            $plugin.store.load(&mut *store, instance)?.$function(store, context $(, $argument)*).await
        })
    };
}

impl Plugin {
    pub fn describe(&self, scope: &Scope) -> Result<Description> {
        let diagnostics = Diagnostics::default();
        let mut description = self.run(scope, &diagnostics, async |store, instance, _| {
            self.store.load(&mut *store, instance)?.call_describe(store).await
        })?;
        description.sanitize(&diagnostics.redactor)?;
        Ok(description)
    }

    pub fn validate(&self, scope: &Scope) -> Result<Validation> {
        let diagnostics = self.diagnostics(scope);
        let mut problems = match call_store!(self, &without_grants(scope), &diagnostics, call_validate)? {
            Ok(abilities) => return Ok(Ok(abilities)),
            Err(problems) => problems,
        };
        ensure!(!problems.is_empty(), "the plugin refused its settings, and named no problem");
        problems.truncate(MAX_MESSAGES);
        for problem in &mut problems {
            problem.setting = diagnostics.redactor.line(&problem.setting, 64);
            problem.message = diagnostics.redactor.line(&problem.message, MAX_MESSAGE);
        }
        Ok(Err(problems))
    }

    pub fn check(&self, scope: &Scope) -> Result<Vec<String>> {
        let diagnostics = self.diagnostics(scope);
        let warnings = answer(call_store!(self, scope, &diagnostics, call_check)?, scope, &diagnostics)?;
        let mut warnings: Vec<_> =
            warnings.iter().take(MAX_MESSAGES).map(|text| diagnostics.redactor.line(text, MAX_MESSAGE)).collect();
        if diagnostics.any_denial() {
            warnings.push(diagnostics.explain("the plugin tried something that it wasn't granted".into()));
        }
        Ok(warnings)
    }

    /// The keys must be distinct.
    pub fn get(&self, scope: &Scope, keys: &[String]) -> Result<Vec<Entry>> {
        let diagnostics = self.diagnostics(scope);
        let found = answer(call_store!(self, scope, &diagnostics, call_get, keys)?, scope, &diagnostics)?;
        check_keys(found.iter().map(|entry| entry.key.as_str()), keys, &diagnostics)?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let entries = found.into_iter().map(|entry| {
            ensure!(
                entry.value.len() <= limits::SEALED_VALUE,
                "the plugin gave a value larger than the limit of {}",
                limits::size(limits::VALUE)
            );
            ensure!(entry.expires_at.is_none_or(|end| end > now), "the plugin gave a value that has expired");
            let expires_at = entry.expires_at.map(|end| UNIX_EPOCH + Duration::from_secs(end.min(MAX_TIME)));
            Ok(Entry { key: entry.key, value: Secret::new(entry.value), expires_at })
        });
        entries.collect()
    }

    /// The keys must be distinct.
    pub fn exists(&self, scope: &Scope, keys: &[String]) -> Result<Vec<String>> {
        let diagnostics = self.diagnostics(scope);
        let found = answer(call_store!(self, scope, &diagnostics, call_exists, keys)?, scope, &diagnostics)?;
        check_keys(found.iter().map(String::as_str), keys, &diagnostics)?;
        Ok(found)
    }

    pub fn set(&self, scope: &Scope, key: &str, value: &Secret) -> Result<()> {
        let diagnostics = self.diagnostics(scope);
        diagnostics.redactor.add_value(value.expose());
        answer(call_store!(self, scope, &diagnostics, call_set, key, value.expose())?, scope, &diagnostics)
    }

    pub fn delete(&self, scope: &Scope, key: &str) -> Result<()> {
        let diagnostics = self.diagnostics(scope);
        answer(call_store!(self, scope, &diagnostics, call_delete, key)?, scope, &diagnostics)
    }

    /// Gives a page of keys, and the cursor for the next.
    pub fn list_keys(&self, scope: &Scope, cursor: Option<&str>) -> Result<(Vec<String>, Option<String>)> {
        let diagnostics = self.diagnostics(scope);
        let page = answer(call_store!(self, scope, &diagnostics, call_list_keys, cursor)?, scope, &diagnostics)?;
        ensure!(page.keys.len() <= MAX_KEYS_IN_PAGE, "the plugin listed more than {MAX_KEYS_IN_PAGE} keys in one page");
        ensure!(
            page.keys.iter().all(|key| key.len() <= limits::KEY),
            "the plugin listed a key longer than {} bytes",
            limits::KEY
        );
        Ok((page.keys, page.next))
    }

    pub fn list_actions(&self, scope: &Scope) -> Result<Vec<Action>> {
        let Some(indices) = &self.actions else {
            return Ok(Vec::new());
        };
        let diagnostics = self.diagnostics(scope);
        let mut actions = self.run(&without_grants(scope), &diagnostics, async |store, instance, context| {
            indices.load(&mut *store, instance)?.call_list_actions(store, context).await
        })?;
        contract::sanitize_actions(&mut actions, &diagnostics.redactor)
            .context("the plugin's actions break the contract")?;
        Ok(actions)
    }

    pub fn run_action(&self, scope: &Scope, action: &Action, arguments: &Settings) -> Result<String> {
        let indices = self.actions.as_ref().context("the plugin has no actions")?;
        let diagnostics = self.diagnostics(scope);
        hide_secrets(&diagnostics, &action.parameters, arguments);
        let output = self.run(scope, &diagnostics, async |store, instance, context| {
            indices.load(&mut *store, instance)?.call_run_action(store, context, &action.name, &arguments.0).await
        })?;
        Ok(diagnostics.redactor.lines(&answer(output, scope, &diagnostics)?, MAX_OUTPUT))
    }

    fn diagnostics(&self, scope: &Scope) -> Diagnostics {
        let diagnostics = Diagnostics::default();
        hide_secrets(&diagnostics, &self.description.settings, &scope.settings);
        diagnostics
    }

    /// Sums up what a session is private to: the store, its plugin, and who it logs in as.
    fn session_identity(&self, scope: &Scope) -> Option<String> {
        // A call with no grants has no store either. Made-up answers must not cost the store its login.
        (!scope.store.is_empty() && scope.transport.is_none()).then(|| {
            let settings = Secret::new(format!("{:?}", scope.settings.0));
            cipher::fingerprint([&scope.store, &self.identity, settings.expose(), &scope.tls.fingerprint()])
        })
    }

    fn run<T>(
        &self,
        scope: &Scope,
        diagnostics: &Diagnostics,
        work: impl AsyncFnOnce(&mut Store<Guest>, &Instance, &Context) -> wasmtime::Result<T>,
    ) -> Result<T> {
        let sandbox = &*self.sandbox;
        let deadline = Instant::now() + scope.timeout;
        let timed_out =
            || format!("timed out after {} (the store's `timeout`)", humantime::format_duration(scope.timeout));
        let _armed = (sandbox.lifetime == Lifetime::OneAnswer && !scope.mounts.is_empty()).then(|| {
            let message = format!("store `{}`: {}, stuck on a file", scope.store, timed_out());
            sandbox.watchdog.end_process_after(deadline, message)
        });
        let session = sandbox.sessions.open(&scope.store, self.session_identity(scope), diagnostics, deadline);
        let mut store = Guest::store(sandbox, self.instances.engine(), scope, session, diagnostics, deadline)?;
        // Epochs stop a guest that spins, and this timeout one that waits.
        let outcome = sandbox.block_on(async {
            let call = async {
                let instance = self.instances.instantiate_async(&mut store).await?;
                let time_left_ms = deadline::time_left(deadline).as_millis().try_into().unwrap_or(u64::MAX);
                work(&mut store, &instance, &Context { settings: scope.settings.0.clone(), time_left_ms }).await
            };
            tokio::time::timeout_at(deadline.into(), call).await
        })?;
        match outcome {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(error)) if error.downcast_ref() != Some(&Trap::Interrupt) => {
                let mut message = diagnostics.redactor.line(&why_it_stopped(&error), MAX_MESSAGE);
                let said = diagnostics.redactor.line(&store.data().stderr.text(), MAX_MESSAGE);
                if !said.is_empty() {
                    message = format!("{message}; it wrote: {said}");
                }
                Err(anyhow!(explained(message, scope, diagnostics)))
            }
            _ => Err(ErrorKind::TimedOut.because(diagnostics.explain(timed_out()))),
        }
    }
}

fn without_grants(scope: &Scope) -> Scope {
    Scope { settings: scope.settings.clone(), ..Scope::bare("", scope.timeout) }
}

fn hide_secrets(diagnostics: &Diagnostics, parameters: &[Parameter], values: &Settings) {
    let secret = parameters.iter().filter(|parameter| parameter.secret);
    for text in secret.filter_map(|parameter| values.get(&parameter.name)).flat_map(|value| value.texts()) {
        diagnostics.redactor.add_secret(text);
    }
}

fn why_it_stopped(error: &wasmtime::Error) -> String {
    if let Some(I32Exit(status)) = error.downcast_ref() {
        format!("the plugin called exit({status}) without answering")
    } else if let Some(trap) = error.downcast_ref::<Trap>() {
        format!("the plugin crashed ({trap})")
    } else if let Some(ResourceTableError::Full) = error.downcast_ref() {
        "the plugin was stopped: it holds too many open handles".into()
    } else if format!("{error:#}").contains("fuel allocated for hostcalls") {
        // wasmtime has no public type for this error.
        let limit = limits::size(limits::GUEST_RESULT);
        format!("the plugin was stopped: it handed over more than the limit of {limit} at once")
    } else {
        format!("the plugin was stopped: {error:#}")
    }
}

fn answer<T>(result: Result<T, Error>, scope: &Scope, diagnostics: &Diagnostics) -> Result<T> {
    result.map_err(|error| {
        let (kind, text) = match error {
            Error::Unsupported(text) => (ErrorKind::Unsupported, text),
            Error::Invalid(text) => (ErrorKind::Invalid, text),
            Error::Denied(text) => (ErrorKind::Denied, text),
            Error::Unavailable(text) => (ErrorKind::Unavailable, text),
            Error::Other(text) => (ErrorKind::Other, text),
        };
        let text = Some(diagnostics.redactor.line(&text, MAX_MESSAGE)).filter(|text| !text.is_empty());
        let message = text.unwrap_or_else(|| format!("the plugin gave no reason ({})", kind.name()));
        kind.because(explained(message, scope, diagnostics))
    })
}

fn explained(message: String, scope: &Scope, diagnostics: &Diagnostics) -> String {
    if !diagnostics.any_denial() && scope.ungranted != Default::default() {
        diagnostics.add_cause(format!(
            "the plugin asks for access that it wasn't granted: {}",
            (scope.advise)(&scope.ungranted, &scope.store)
        ));
    }
    diagnostics.explain(message)
}

/// Checks that each key found was asked for, once, and that the others can be believed absent.
fn check_keys<'a>(found: impl Iterator<Item = &'a str>, asked: &[String], diagnostics: &Diagnostics) -> Result<()> {
    let mut unanswered: HashSet<&str> = asked.iter().map(String::as_str).collect();
    for key in found {
        ensure!(unanswered.remove(key), "the plugin answered for a key that was not asked for, or twice for one");
    }
    if !unanswered.is_empty() && diagnostics.any_denial() {
        return Err(ErrorKind::Denied
            .because(diagnostics.explain("the plugin found nothing, but was kept from looking".into())));
    }
    Ok(())
}

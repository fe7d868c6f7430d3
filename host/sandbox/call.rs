//! Calls into a plugin: each in a fresh instance, under a deadline, with its answer checked.

use std::collections::HashSet;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Context as _, Result, anyhow, ensure};
use wasmtime::component::{Instance, ResourceTableError};
use wasmtime::{Store, Trap};
use wasmtime_wasi::I32Exit;

use super::Lifetime;
use super::contract::{self, Abilities, Action, Context, Description, Error, Parameter, Problem, Settings};
use super::guest::{Guest, Scope};
use super::notes::Notes;
use super::plugin::Plugin;
use crate::failure::FailureKind;
use crate::platform::waiting;
use crate::secret::Secret;
use crate::{cipher, limits};

const LONGEST_MESSAGE: usize = 1000;
const LONGEST_OUTPUT: usize = 64 << 10;
const MOST_MESSAGES: usize = 64;
const MOST_KEYS_IN_PAGE: usize = 10_000;

pub struct Entry {
    pub key: String,
    pub value: Secret,
    /// In seconds since 1970, and not yet passed.
    pub expires_at: Option<u64>,
}

pub type Validation = Result<Abilities, Vec<Problem>>;

/// Calls a function of the `store` interface with the context and these arguments.
macro_rules! call_store {
    ($plugin:expr, $scope:expr, $notes:expr, $function:ident $(, $argument:expr)*) => {
        $plugin.run($scope, $notes, async |store, instance, context| {
            $plugin.store.load(&mut *store, instance)?.$function(store, context $(, $argument)*).await
        })
    };
}

impl Plugin {
    pub fn describe(&self, scope: &Scope) -> Result<Description> {
        let notes = Notes::default();
        let mut description = self.run(scope, &notes, async |store, instance, _| {
            self.store.load(&mut *store, instance)?.call_describe(store).await
        })?;
        description.vet(&notes)?;
        Ok(description)
    }

    pub fn validate(&self, scope: &Scope) -> Result<Validation> {
        let notes = self.notes(scope);
        let mut problems = match call_store!(self, &without_grants(scope), &notes, call_validate)? {
            Ok(abilities) => return Ok(Ok(abilities)),
            Err(problems) => problems,
        };
        ensure!(!problems.is_empty(), "the plugin refused its settings, and named no problem");
        problems.truncate(MOST_MESSAGES);
        for problem in &mut problems {
            problem.setting = notes.line(&problem.setting, 64);
            problem.message = notes.line(&problem.message, LONGEST_MESSAGE);
        }
        Ok(Err(problems))
    }

    pub fn check(&self, scope: &Scope) -> Result<Vec<String>> {
        let notes = self.notes(scope);
        let warnings = answer(call_store!(self, scope, &notes, call_check)?, scope, &notes)?;
        let mut warnings: Vec<_> =
            warnings.iter().take(MOST_MESSAGES).map(|text| notes.line(text, LONGEST_MESSAGE)).collect();
        if notes.any_denial() {
            warnings.push(notes.explain("the plugin tried something that it wasn't granted".into()));
        }
        Ok(warnings)
    }

    /// The keys must be distinct.
    pub fn get(&self, scope: &Scope, keys: &[String]) -> Result<Vec<Entry>> {
        let notes = self.notes(scope);
        let found = answer(call_store!(self, scope, &notes, call_get, keys)?, scope, &notes)?;
        check_keys(found.iter().map(|entry| entry.key.as_str()), keys, &notes)?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let entries = found.into_iter().map(|entry| {
            ensure!(
                entry.value.len() <= limits::SEALED_VALUE,
                "the plugin gave a value larger than the limit of {}",
                limits::size(limits::VALUE)
            );
            ensure!(entry.expires_at.is_none_or(|end| end > now), "the plugin gave a value that has expired");
            Ok(Entry { key: entry.key, value: Secret::new(entry.value), expires_at: entry.expires_at })
        });
        entries.collect()
    }

    /// The keys must be distinct.
    pub fn exists(&self, scope: &Scope, keys: &[String]) -> Result<Vec<String>> {
        let notes = self.notes(scope);
        let found = answer(call_store!(self, scope, &notes, call_exists, keys)?, scope, &notes)?;
        check_keys(found.iter().map(String::as_str), keys, &notes)?;
        Ok(found)
    }

    pub fn set(&self, scope: &Scope, key: &str, value: &Secret) -> Result<()> {
        let notes = self.notes(scope);
        notes.value(value.expose());
        answer(call_store!(self, scope, &notes, call_set, key, value.expose())?, scope, &notes)
    }

    pub fn delete(&self, scope: &Scope, key: &str) -> Result<()> {
        let notes = self.notes(scope);
        answer(call_store!(self, scope, &notes, call_delete, key)?, scope, &notes)
    }

    /// Gives a page of keys, and the cursor for the next.
    pub fn list_keys(&self, scope: &Scope, cursor: Option<&str>) -> Result<(Vec<String>, Option<String>)> {
        let notes = self.notes(scope);
        let page = answer(call_store!(self, scope, &notes, call_list_keys, cursor)?, scope, &notes)?;
        ensure!(
            page.keys.len() <= MOST_KEYS_IN_PAGE,
            "the plugin listed more than {MOST_KEYS_IN_PAGE} keys in one page"
        );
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
        let notes = self.notes(scope);
        let mut actions = self.run(&without_grants(scope), &notes, async |store, instance, context| {
            indices.load(&mut *store, instance)?.call_list_actions(store, context).await
        })?;
        contract::vet_actions(&mut actions, &notes).context("the plugin's actions break the contract")?;
        Ok(actions)
    }

    pub fn run_action(&self, scope: &Scope, action: &Action, arguments: &Settings) -> Result<String> {
        let indices = self.actions.as_ref().context("the plugin has no actions")?;
        let notes = self.notes(scope);
        note_secrets(&notes, &action.parameters, arguments);
        let output = self.run(scope, &notes, async |store, instance, context| {
            indices.load(&mut *store, instance)?.call_run_action(store, context, &action.name, &arguments.0).await
        })?;
        Ok(notes.lines(&answer(output, scope, &notes)?, LONGEST_OUTPUT))
    }

    fn notes(&self, scope: &Scope) -> Notes {
        let notes = Notes::default();
        note_secrets(&notes, &self.description.settings, &scope.settings);
        notes
    }

    /// Sums up what a session is private to: the store, its plugin, and who it logs in as.
    fn session_identity(&self, scope: &Scope) -> Option<String> {
        // A call with no grants has no store either. A staged outage must not cost the store its login.
        (!scope.store.is_empty() && scope.outage.is_none()).then(|| {
            let settings = Secret::new(format!("{:?}", scope.settings.0));
            cipher::fingerprint([&scope.store, &self.identity, settings.expose(), &scope.tls.fingerprint()])
        })
    }

    fn run<T>(
        &self,
        scope: &Scope,
        notes: &Notes,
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
        let session = sandbox.sessions.open(&scope.store, self.session_identity(scope), notes, deadline);
        let mut store = Guest::store(self, scope, session, notes, deadline)?;
        // Epochs stop a guest that spins, and this timeout one that waits.
        let outcome = sandbox.block_on(async {
            let call = async {
                let instance = self.instances.instantiate_async(&mut store).await?;
                let time_left_ms = waiting::time_left(deadline).as_millis().try_into().unwrap_or(u64::MAX);
                work(&mut store, &instance, &Context { settings: scope.settings.0.clone(), time_left_ms }).await
            };
            tokio::time::timeout_at(deadline.into(), call).await
        })?;
        match outcome {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(error)) if error.downcast_ref() != Some(&Trap::Interrupt) => {
                let mut message = notes.line(&why_it_stopped(&error), LONGEST_MESSAGE);
                let said = notes.line(&store.data().stderr.text(), LONGEST_MESSAGE);
                if !said.is_empty() {
                    message = format!("{message}; it wrote: {said}");
                }
                Err(anyhow!(explained(message, scope, notes)))
            }
            _ => Err(FailureKind::TimedOut.because(notes.explain(timed_out()))),
        }
    }
}

fn without_grants(scope: &Scope) -> Scope {
    Scope { settings: scope.settings.clone(), ..Scope::bare("", scope.timeout) }
}

fn note_secrets(notes: &Notes, parameters: &[Parameter], values: &Settings) {
    let secret = parameters.iter().filter(|parameter| parameter.secret);
    for text in secret.filter_map(|parameter| values.get(&parameter.name)).flat_map(|value| value.texts()) {
        notes.secret(text);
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

fn answer<T>(result: Result<T, Error>, scope: &Scope, notes: &Notes) -> Result<T> {
    result.map_err(|error| {
        let (kind, text) = match error {
            Error::Unsupported(text) => (FailureKind::Unsupported, text),
            Error::Invalid(text) => (FailureKind::Invalid, text),
            Error::Denied(text) => (FailureKind::Denied, text),
            Error::Unavailable(text) => (FailureKind::Unavailable, text),
            Error::Other(text) => (FailureKind::Other, text),
        };
        let text = Some(notes.line(&text, LONGEST_MESSAGE)).filter(|text| !text.is_empty());
        let message = text.unwrap_or_else(|| format!("the plugin gave no reason ({})", kind.name()));
        kind.because(explained(message, scope, notes))
    })
}

fn explained(message: String, scope: &Scope, notes: &Notes) -> String {
    if !notes.any_denial() && scope.ungranted != Default::default() {
        notes.cause(format!(
            "the plugin asks for access that it wasn't granted: {}",
            scope.ungranted.advice(&scope.store)
        ));
    }
    notes.explain(message)
}

/// Checks that each key found was asked for, once, and that the others can be believed absent.
fn check_keys<'a>(found: impl Iterator<Item = &'a str>, asked: &[String], notes: &Notes) -> Result<()> {
    let mut unanswered: HashSet<&str> = asked.iter().map(String::as_str).collect();
    for key in found {
        ensure!(unanswered.remove(key), "the plugin answered for a key that was not asked for, or twice for one");
    }
    if !unanswered.is_empty() && notes.any_denial() {
        return Err(
            FailureKind::Denied.because(notes.explain("the plugin found nothing, but was kept from looking".into()))
        );
    }
    Ok(())
}

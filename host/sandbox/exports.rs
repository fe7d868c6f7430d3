//! The functions that a plugin exports, each with its answer checked against the contract.

use std::collections::HashSet;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context as _, Result, ensure};

use super::browser::Reach;
use super::call::MAX_MESSAGE;
use super::instance::explained;
use super::sanitize::sanitize_actions;
use super::{
    Abilities, Action, Description, Diagnostics, Error, Parameter, Plugin, Problem, RequestGrant, Scope, Settings,
};
use crate::errors::{self, ErrorKind, limits};
use crate::secrets::Secret;

const MAX_MANIFEST: usize = 64 << 10;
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
    ($plugin:expr, $scope:expr, $diagnostics:expr, $function:ident $(, $argument:expr)*) => {{
        let code = $plugin.code()?;
        $plugin.run($scope, $diagnostics, async |store, instance, context| {
            code.store.load(&mut *store, instance)?.$function(store, context $(, $argument)*).await
        })
    }};
}

impl Plugin {
    pub fn describe(&self, scope: &Scope) -> Result<Description> {
        let (code, diagnostics) = (self.code()?, Diagnostics::default());
        let mut description = self.run(scope, &diagnostics, async |store, instance, _| {
            code.store.load(&mut *store, instance)?.call_describe(store).await
        })?;
        description.sanitize(&diagnostics.redactor)?;
        Ok(description)
    }

    /// The TOML text, unchecked but for its size, if the plugin has a manifest.
    pub fn manifest(&self) -> Result<Option<String>> {
        let Some(indices) = &self.code()?.manifest else { return Ok(None) };
        let scope = Scope::without_store(limits::DEFAULT_TIMEOUT);
        let text = self.run(&scope, &Diagnostics::default(), async |store, instance, _| {
            indices.load(&mut *store, instance)?.call_manifest(store).await
        })?;
        limits::check(text.len(), MAX_MANIFEST, "its manifest is")?;
        crate::text::decode(text.as_bytes()).map(Some)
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
        let found = match self.get_pooled(scope, &diagnostics, keys)? {
            Some(found) => found,
            None => call_store!(self, scope, &diagnostics, call_get, keys)?,
        };
        let found = answer(found, scope, &diagnostics)?;
        check_keys(found.iter().map(|entry| entry.key.as_str()), keys, &diagnostics)?;
        let entries = found.into_iter().map(|entry| {
            if entry.value.len() > limits::SEALED_VALUE {
                limits::check(entry.value.len(), limits::VALUE, "the plugin gave a value")?;
            }
            let expires_at = entry.expires_at.map(time_of);
            ensure!(expires_at.is_none_or(|end| end > SystemTime::now()), "the plugin gave a value that has expired");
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
        let longest = page.keys.iter().map(String::len).max().unwrap_or(0);
        ensure!(longest <= limits::KEY, "the plugin listed a key longer than {} bytes", limits::KEY);
        Ok((page.keys, page.next))
    }

    pub fn list_actions(&self, scope: &Scope) -> Result<Vec<Action>> {
        let Some(indices) = &self.code()?.actions else { return Ok(Vec::new()) };
        let diagnostics = self.diagnostics(scope);
        let mut actions = self.run(&without_grants(scope), &diagnostics, async |store, instance, context| {
            indices.load(&mut *store, instance)?.call_list_actions(store, context).await
        })?;
        sanitize_actions(&mut actions, &diagnostics.redactor).context("the plugin's actions break the contract")?;
        Ok(actions)
    }

    pub fn run_action(&self, scope: &Scope, action: &Action, arguments: &Settings) -> Result<String> {
        let indices = self.code()?.actions.as_ref().context("the plugin has no actions")?;
        let diagnostics = self.diagnostics(scope);
        hide_secrets(&diagnostics, &action.parameters, arguments);
        let output = self.run(scope, &diagnostics, async |store, instance, context| {
            let reach = if self.is_bundled {
                Reach::Anywhere
            } else {
                Reach::Origins(scope.grants.reachable_origins().cloned().collect())
            };
            store.data_mut().browser.enter_action(reach);
            store.data_mut().prompt.enter_action();
            indices.load(&mut *store, instance)?.call_run_action(store, context, &action.name, &arguments.values).await
        })?;
        Ok(diagnostics.redactor.lines(&answer(output, scope, &diagnostics)?, MAX_OUTPUT))
    }

    pub(super) fn diagnostics(&self, scope: &Scope) -> Diagnostics {
        let diagnostics = Diagnostics::default();
        hide_secrets(&diagnostics, &self.description.settings, &scope.settings);
        for value in scope.grants.requests.iter().flat_map(RequestGrant::values) {
            diagnostics.redactor.add_secret(value.expose());
            // A server may repeat a token without the scheme before it.
            value.expose().split_once(' ').inspect(|(_, token)| diagnostics.redactor.add_secret(token));
        }
        diagnostics
    }
}

pub(super) fn without_grants(scope: &Scope) -> Scope {
    Scope { settings: scope.settings.clone(), ..Scope::without_store(scope.timeout) }
}

fn hide_secrets(diagnostics: &Diagnostics, parameters: &[Parameter], values: &Settings) {
    values.sourced().iter().for_each(|text| diagnostics.redactor.add_secret(text.expose()));
    let secret = parameters.iter().filter(|parameter| parameter.secret);
    for text in secret.filter_map(|parameter| values.get(&parameter.name)).flat_map(|value| value.texts()) {
        diagnostics.redactor.add_secret(text);
    }
}

pub(super) fn answer<T>(result: Result<T, Error>, scope: &Scope, diagnostics: &Diagnostics) -> Result<T> {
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
        let message = explained(message, scope, diagnostics);
        match kind {
            ErrorKind::Denied if diagnostics.needs_login() => {
                errors::login_needed(&scope.store, format!("{message}; run `{}`", scope.login.command))
            }
            _ => kind.because(message),
        }
    })
}

pub(super) fn time_of(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds.min(MAX_TIME))
}

/// Checks that each key found was asked for, once, and that the others can be believed absent.
pub(super) fn check_keys<'a>(
    found: impl Iterator<Item = &'a str>,
    asked: &[String],
    diagnostics: &Diagnostics,
) -> Result<()> {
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

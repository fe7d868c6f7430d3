//! Fetches the value of a source.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Error, Result, anyhow, bail};

use super::{CommandSource, Invocation, Source, pointer};
use crate::config::{Hostname, paths};
use crate::errors::{self, limits};
use crate::platform::{Environment, files};
use crate::secrets::{Secret, Untrusted, no_such_key};
use crate::text;

/// What a source needs from the store or the run that it belongs to.
pub trait StoreContext {
    fn secret(&self, store: &str, key: &str) -> Result<Option<Secret>>;

    fn token(&self, _host: &Hostname) -> Result<Option<Secret>> {
        bail!("only the project's file can use `host`")
    }

    fn setting(&self, _name: &str) -> Result<Option<Secret>> {
        bail!("only a store's settings can use `setting`")
    }

    /// Whether the config sets this setting.
    fn is_given(&self, _setting: &str) -> Result<bool> {
        bail!("only a store's settings can use `given`")
    }

    fn is_secret(&self, _setting: &str) -> bool {
        true
    }

    /// Runs the command, or gives its cached output.
    fn output(&self, _invocation: &Invocation) -> Result<Secret> {
        bail!("only the config can use `command`")
    }
}

/// The value of a source that is set.
pub struct Resolved {
    pub value: Secret,
    /// Whether any of it was fetched, and not written in the config. It may then be a secret.
    pub is_fetched: bool,
    /// The variable that it starts with, if any.
    variable: Option<String>,
    /// What gave it, for a message.
    origin: Option<String>,
}

impl Resolved {
    fn fetched(value: Secret) -> Self {
        Self { value, is_fetched: true, variable: None, origin: None }
    }

    /// A relative path starts at `directory`, or at the working directory if a variable gave it.
    pub fn to_path(&self, env: &Environment, directory: &Path) -> Result<PathBuf> {
        match self.variable {
            Some(_) => paths::absolute(env, Path::new(self.value.expose())),
            None => paths::expand(env, self.value.expose(), directory),
        }
    }

    /// Whether a message must not quote it: a secret is easily put where a path or a name belongs.
    pub fn may_be_secret(&self) -> bool {
        self.is_fetched && !Untrusted::location(self.value.expose()).is_plain()
    }

    /// How a message names the path that was made from this value.
    pub fn shown_path(&self, path: &Path) -> String {
        match &self.variable {
            _ if !self.may_be_secret() || (path.is_absolute() && path.exists()) => path.display().to_string(),
            Some(name) => format!("that {name} names"),
            None => "that the source names".to_owned(),
        }
    }
}

enum Outcome {
    Set(Resolved),
    Unset,
    /// What was named isn't there. That counts as unset within `first`, and is an error anywhere else.
    Missing(Error),
}

#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    pub env: &'a Environment,
    pub deadline: Instant,
    /// `None` for the key ring's source, which belongs to no store.
    pub store: Option<&'a dyn StoreContext>,
    /// Whether the value is a login. An empty one is then missing, so that no other login takes its place.
    pub is_secret: bool,
    /// Set within `optional`, whose failures are of no interest.
    pub is_quiet: bool,
    /// Whether the value is for a command, which gets it exactly. An empty one then counts as set, except within
    /// `first`, and a variable that is unset is missing.
    pub is_exact: bool,
}

impl Source {
    /// Resolves a source that belongs to no store. Gives `None` when it is unset or empty.
    pub fn resolve(&self, env: &Environment, deadline: Instant) -> Result<Option<Secret>> {
        Ok(Evaluator::without_store(env, deadline).resolve(self)?.map(|resolved| resolved.value))
    }
}

impl<'a> Evaluator<'a> {
    pub fn without_store(env: &'a Environment, deadline: Instant) -> Self {
        Self { env, deadline, store: None, is_secret: false, is_quiet: false, is_exact: false }
    }

    /// Gives `None` when the source is unset or empty.
    pub fn resolve(self, source: &Source) -> Result<Option<Resolved>> {
        match self.evaluate(source)? {
            Outcome::Set(resolved) => Ok(Some(resolved)),
            Outcome::Unset => Ok(None),
            Outcome::Missing(error) => Err(error),
        }
    }

    fn evaluate(self, source: &Source) -> Result<Outcome> {
        let store = || self.store.context("only a store's settings can use `setting` and `secret`");
        let outcome = match source {
            Source::Plain(value) => Outcome::Set(Resolved { is_fetched: false, ..Resolved::fetched(value.clone()) }),
            Source::Variable(name) if self.is_exact && self.env.find(name).is_none() => {
                Outcome::Missing(anyhow!("the variable {} is not set", text::printable(name)))
            }
            Source::Variable(name) => {
                let value = self.env.get(name).unwrap_or_default().to_str();
                let value = value.with_context(|| format!("the variable {name} is not valid UTF-8"))?;
                let origin = Some(format!("the variable {name}"));
                let value =
                    if self.is_exact { Resolved::fetched(Secret::new(value)) } else { without_final_newline(value) };
                Outcome::Set(Resolved { variable: Some(name.clone()), origin, ..value })
            }
            Source::File(path) => self.file(path, &path.display().to_string())?,
            Source::FileAt { path, directory, beside } => self.then(path, |named| {
                let path = self.path_of(&named, directory, beside.as_deref())?;
                self.file(&path, &named.shown_path(&path))
            })?,
            Source::Command(command) => self.then(&command.program, |program| self.command(command, &program))?,
            Source::Secret { store: name, key } => {
                let subject = format!("`{}` in the store `{name}`", text::printable(key));
                match store()?.secret(name, key)? {
                    Some(value) => self.present(Resolved::fetched(value), &subject),
                    None => Outcome::Missing(no_such_key(name, key)),
                }
            }
            Source::Host(host) => match store()?.token(host)? {
                Some(token) => self.present(Resolved::fetched(token), &format!("the token for {host}")),
                None => Outcome::Missing(host.no_token()),
            },
            Source::Setting(name) => {
                store()?.setting(name)?.map(Resolved::fetched).map_or(Outcome::Unset, Outcome::Set)
            }
            Source::Given(name) if store()?.is_given(name)? => self.evaluate(&Source::Plain(Secret::new(name)))?,
            Source::Given(_) => Outcome::Unset,
            Source::Contains(inner, texts) => self.then(inner, |resolved| {
                let has_one = texts.iter().any(|text| resolved.value.expose().contains(text));
                Ok(if has_one { Outcome::Set(resolved) } else { Outcome::Unset })
            })?,
            Source::Absolute { path, is_list } => self.then(path, |resolved| {
                let value = Secret::new(paths::made_absolute(self.env, resolved.value.expose(), *is_list)?);
                Ok(Outcome::Set(Resolved { value, ..resolved }))
            })?,
            Source::First(sources) => self.first(sources)?,
            Source::Join(parts) => self.join(parts)?,
            Source::Pointer(inner, pointer, key) => self.then(inner, |document| {
                let origin = document.origin.as_deref().unwrap_or("the source");
                let steps = pointer
                    .split('/')
                    .map(|step| if step.is_empty() { String::new() } else { format!("{:#}", Untrusted::name(step)) });
                let place = format!("{} in {origin}", steps.collect::<Vec<_>>().join("/"));
                Ok(match pointer::select(document.value.expose(), pointer, key).context(origin.to_owned())? {
                    Some(value) => self.present(Resolved::fetched(value), &format!("the value at {place}")),
                    None => {
                        let names = pointer::names_near(document.value.expose(), pointer);
                        Outcome::Missing(anyhow!("`{key}` finds nothing at {place}; {names}"))
                    }
                })
            })?,
            Source::Base64(inner) => self.then(inner, |encoded| {
                let bytes = pointer::decode_base64(encoded.value.expose())?;
                let text = std::str::from_utf8(&bytes).ok().context("its base64 doesn't decode to UTF-8 text")?;
                Ok(Outcome::Set(Resolved { is_fetched: encoded.is_fetched, ..Resolved::fetched(Secret::new(text)) }))
            })?,
            Source::Optional(inner) => {
                Self { is_quiet: true, ..self }.resolve(inner).ok().flatten().map_or(Outcome::Unset, Outcome::Set)
            }
            Source::Conditional { source, set, unset } if self.are_all(unset, false)? && self.are_all(set, true)? => {
                self.evaluate(source)?
            }
            Source::Conditional { .. } => Outcome::Unset,
        };
        Ok(match outcome {
            Outcome::Set(resolved) if resolved.value.expose().is_empty() && !self.is_exact => Outcome::Unset,
            outcome => outcome,
        })
    }

    /// Goes on with the value of `source`, if it has one.
    fn then(self, source: &Source, next: impl FnOnce(Resolved) -> Result<Outcome>) -> Result<Outcome> {
        match self.evaluate(source)? {
            Outcome::Set(resolved) => next(resolved),
            other => Ok(other),
        }
    }

    fn first(self, sources: &[Source]) -> Result<Outcome> {
        let chosen = sources.iter().find_map(|source| self.as_choice(source).transpose()).transpose()?;
        Ok(chosen.map_or(Outcome::Unset, Outcome::Set))
    }

    /// The value of one of the sources in a `first`, or `None` if the next one is to be tried.
    pub fn as_choice(self, source: &Source) -> Result<Option<Resolved>> {
        Ok(match self.evaluate(source)? {
            Outcome::Set(resolved) if !resolved.is_fetched || !resolved.value.expose().is_empty() => Some(resolved),
            _ => None,
        })
    }

    /// Whether all the conditions are set, or all unset. None is evaluated once the answer is known.
    fn are_all(self, conditions: &[Source], set: bool) -> Result<bool> {
        for condition in conditions {
            if self.as_choice(condition)?.is_some() != set {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// `beside` names a file, whose folder then takes the place of `directory`.
    pub(super) fn path_of(self, named: &Resolved, directory: &Path, beside: Option<&Source>) -> Result<PathBuf> {
        let beside = beside.filter(|_| Path::new(named.value.expose()).is_relative());
        let Some(file) = beside.map(|beside| self.resolve(beside)).transpose()?.flatten() else {
            return named.to_path(self.env, directory);
        };
        let is_one = std::env::split_paths(file.value.expose()).count() == 1;
        anyhow::ensure!(is_one, "its path is relative, and may start at any of several files; make it absolute");
        Ok(file.to_path(self.env, directory)?.with_file_name("").join(named.value.expose()))
    }

    fn join(self, sources: &[Source]) -> Result<Outcome> {
        let (mut parts, mut length) = (Vec::new(), 0);
        for source in sources {
            match self.evaluate(source)? {
                Outcome::Set(part) => {
                    length += part.value.expose().len();
                    limits::check(length, limits::VALUE, "it is")?;
                    parts.push(part);
                }
                other => return Ok(other),
            }
        }
        Ok(Outcome::Set(Resolved {
            value: Secret::new(parts.iter().map(|part| part.value.expose()).fold(String::new(), append)),
            is_fetched: parts.iter().any(|part| part.is_fetched),
            origin: None,
            variable: parts.first().and_then(|part| part.variable.clone()),
        }))
    }

    fn present(self, resolved: Resolved, subject: &str) -> Outcome {
        if self.is_secret && resolved.value.expose().trim().is_empty() {
            return Outcome::Missing(anyhow!("{subject} is empty"));
        }
        Outcome::Set(Resolved { origin: Some(subject.to_owned()), ..resolved })
    }

    /// `shown` stands for the path in messages.
    fn file(self, path: &Path, shown: &str) -> Result<Outcome> {
        Ok(match read_if_present(path, shown, self.deadline)? {
            Some(text) => self.present(without_final_newline(text.expose()), &format!("the file {shown}")),
            None => Outcome::Missing(anyhow!("the file {shown} does not exist")),
        })
    }

    fn command(self, command: &CommandSource, program: &Resolved) -> Result<Outcome> {
        let name = program.value.expose();
        let path = if paths::has_directory(name) {
            self.path_of(program, &command.directory, command.beside.as_ref())?
        } else {
            name.into()
        };
        let (arguments, variables) = (self.arguments_of(command)?, self.variables_of(command)?);
        let invocation =
            Invocation { command, program: &path, arguments, variables, env: self.env, is_quiet: self.is_quiet };
        let output = self.store.map_or_else(|| invocation.run(self.deadline), |store| store.output(&invocation));
        // Only the program is named: an argument may be a secret.
        let origin = match program.may_be_secret() {
            true => format!("the command {}", program.shown_path(&path)),
            false => format!("the command `{}`", path.display()),
        };
        let with_hint = |error: Error| match &command.hint {
            Some(hint) => errors::reworded(&error, format!("{error:#}; {hint}")),
            None => error,
        };
        let output = output.map_err(with_hint).with_context(|| origin.clone())?;
        Ok(match self.present(without_final_newline(output.expose()), &origin) {
            Outcome::Missing(_) => Outcome::Missing(anyhow!("{origin} printed nothing")),
            outcome => outcome,
        })
    }
}

/// An IPv6 address that is joined in as a URL's host gets the brackets that it needs there.
fn append(text: String, part: &str) -> String {
    let is_ipv6_host = text.ends_with("://") && part.parse::<std::net::Ipv6Addr>().is_ok();
    if is_ipv6_host { format!("{text}[{part}]") } else { text + part }
}

fn without_final_newline(text: &str) -> Resolved {
    Resolved::fetched(Secret::new(text::without_final_newline(text)))
}

/// Reads a file that must exist. `shown` stands for the path in messages.
pub fn read_file(path: &Path, shown: &str, deadline: Instant) -> Result<Secret> {
    read_if_present(path, shown, deadline)?.with_context(|| format!("the file {shown} does not exist"))
}

fn read_if_present(path: &Path, shown: &str, deadline: Instant) -> Result<Option<Secret>> {
    match path.metadata() {
        Ok(_) => Ok(files::read_text_until(path, limits::VALUE, deadline)?.map(Secret::new)),
        Err(error) if files::is_missing(&error) => Ok(None),
        // The error of reading it would quote the path.
        Err(error) => Err(anyhow!("can't read the file {shown}: {error}")),
    }
}

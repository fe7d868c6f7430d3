//! A store on top of a service that keeps named secrets.

use std::collections::BTreeMap;
use std::time::SystemTime;

use credbay_sdk::{Abilities, Description, Entry, Error, ErrorKind, Page, Parameter, Problem, Result, Settings, Store};

use crate::names::{NameRules, Names};
use crate::settings::{choice, text};
use crate::{Keys, PROBE_KEY, fields};

/// A secret's current value.
#[derive(Clone)]
pub struct Stored {
    pub value: String,
    pub expires_at: Option<SystemTime>,
    /// Its name as it was written, in a service that ignores case.
    pub spelling: Option<String>,
}

impl From<&str> for Stored {
    fn from(value: &str) -> Self {
        Self { value: value.to_owned(), expires_at: None, spelling: None }
    }
}

/// A service that keeps named secrets. It is given only names that its rules allow.
pub trait Service: Sized {
    const NAME_RULES: NameRules;

    /// The most bytes that a value may have.
    const MAX_VALUE: usize;

    /// The plugin's description, which must include [`layout_settings`].
    fn describe() -> Description;

    fn new(settings: &Settings) -> Result<Self, Problem>;

    /// Where the secrets are, for messages: "Secrets Manager in eu-west-1".
    fn location(&self) -> String;

    /// Each name's value, in order. `None` means that the secret definitely isn't there.
    fn read(&self, names: &[&str]) -> Result<Vec<Option<Stored>>>;

    fn write(&self, name: &str, value: &str) -> Result<()>;

    /// Succeeds if the secret isn't there.
    fn delete(&self, name: &str) -> Result<()>;

    /// A page of names, which may include some that lack the prefix.
    fn list(&self, prefix: &str, cursor: Option<&str>) -> Result<Page>;
}

/// The settings that [`SecretStore`] reads.
#[rustfmt::skip]
pub fn layout_settings() -> impl Iterator<Item = Parameter> {
    Names::settings().into_iter().chain([
        text("layout", "Layout", "object: one secret a key. fields: the keys are the JSON fields of `secret`.")
            .default("object"),
        text("secret", "Secret", "The one secret that has the fields, or that every one of `keys` leads to."),
        Keys::setting(),
    ])
}

enum Layout {
    /// One secret a key.
    Object,
    /// Every key leads to this secret, as with terracreds' `secretName`.
    Shared(String),
    /// The keys are this secret's fields. It is read-only, since the secret's older versions would keep
    /// a deleted field readable, and parallel writers would lose each other's fields.
    Fields(String),
}

pub struct SecretStore<S> {
    service: S,
    names: Names,
    layout: Layout,
    keys: Keys,
}

impl<S: Service> SecretStore<S> {
    fn layout(settings: &Settings, names: &Names) -> Result<Layout, Problem> {
        let resolve = |secret: &str| {
            let invalid =
                || Problem::new("secret", format!("it must be a name, which has {}", S::NAME_RULES.summary()));
            names.unescaped_name(secret).ok_or_else(invalid)
        };
        let has_fields = choice(settings, "layout", &[("object", false), ("fields", true)])?;
        match settings.text("secret").map(resolve).transpose()? {
            Some(name) if has_fields => Ok(Layout::Fields(name)),
            None if has_fields => Err(Problem::new("secret", "layout = \"fields\" needs it")),
            Some(_) if settings.list("keys").is_empty() => Err(Problem::new(
                "secret",
                "it needs layout = \"fields\", or `keys` with the hosts that may be given its value",
            )),
            Some(name) => Ok(Layout::Shared(name)),
            None => Ok(Layout::Object),
        }
    }

    fn name(&self, key: &str) -> Option<String> {
        match &self.layout {
            _ if !self.keys.allows(key) => None,
            Layout::Object => self.names.name(key),
            Layout::Shared(name) | Layout::Fields(name) => Some(name.clone()),
        }
    }

    /// The fields, and when they expire. A missing secret is an error, because it means a wrong setting.
    fn fields(&self, name: &str) -> Result<(BTreeMap<String, String>, Option<SystemTime>)> {
        let stored = self.service.read(&[name])?.pop().flatten().ok_or_else(|| {
            Error::invalid(format!("there is no secret `{name}` in {}; check the settings", self.service.location()))
        })?;
        Ok((fields::parse(name, &stored.value)?, stored.expires_at))
    }

    /// Fails if one of these keys, which have no secret of ours, has one that someone else has named.
    fn ensure_none_is_foreign(&self, keys: &[&str]) -> Result<()> {
        let plain: Vec<_> = keys.iter().filter_map(|key| self.plain_name(key)).collect();
        let read = |name: &String| match self.service.read(&[name]) {
            // A login may be allowed only the names that credbay writes.
            Err(error) if error.kind() == ErrorKind::Denied => Ok(None),
            outcome => Ok(outcome?.pop().flatten()),
        };
        let names: Vec<_> = plain.iter().map(String::as_str).collect();
        let found = match names.len() {
            0 | 1 => plain.iter().map(read).collect::<Result<_>>()?,
            _ => self.service.read(&names).or_else(|_| plain.iter().map(read).collect())?,
        };
        for (name, stored) in plain.iter().zip(found) {
            if stored.is_some_and(|stored| self.names.is_foreign(stored.spelling.as_ref().unwrap_or(name))) {
                return Err(Names::foreign_error(name));
            }
        }
        Ok(())
    }

    /// As `ensure_none_is_foreign`, before a change. A key that has a secret of ours too goes on meaning that one.
    fn ensure_not_foreign(&self, key: &str) -> Result<()> {
        self.ensure_none_is_foreign(&[key]).or_else(|_| self.get(key).map(drop))
    }

    fn plain_name(&self, key: &str) -> Option<String> {
        self.names.plain_name(key).filter(|_| matches!(self.layout, Layout::Object) && self.keys.allows(key))
    }

    fn ensure_writable(&self) -> Result<()> {
        match self.layout {
            Layout::Fields(_) => Err(Error::unsupported("with layout = \"fields\" the store is read-only")),
            _ => Ok(()),
        }
    }
}

impl<S: Service> Store for SecretStore<S> {
    fn describe() -> Description {
        S::describe()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let (service, names) = (S::new(settings)?, Names::new(settings, S::NAME_RULES)?);
        Ok(Self { service, layout: Self::layout(settings, &names)?, names, keys: Keys::new(settings) })
    }

    fn abilities(&self) -> Abilities {
        let writable = self.ensure_writable().is_ok();
        Abilities { set: writable, delete: writable, list: true }
    }

    fn check(&self) -> Result<Vec<String>> {
        let page = match self.layout {
            Layout::Object if self.keys.listed().is_none() => {
                self.get(PROBE_KEY)?;
                // Reading needs no right to list.
                self.list(None).ok()
            }
            _ => Some(self.list(None)?),
        };
        // A wrong region looks like an empty one.
        let empty = page.filter(|page| page.keys.is_empty() && page.next.is_none());
        let warning =
            |_| format!("the store has no keys in {}; if it should, check the settings", self.service.location());
        Ok(empty.map(warning).into_iter().collect())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.get_many(&[key.to_owned()])?.pop())
    }

    fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        let named: Vec<_> = keys.iter().filter_map(|key| Some((key, self.name(key)?))).collect();
        if named.is_empty() {
            return self.ensure_none_is_foreign(&Vec::from_iter(keys.iter().map(String::as_str))).map(|()| Vec::new());
        }
        if let Layout::Fields(name) = &self.layout {
            let (fields, expires_at) = self.fields(name)?;
            let found = named.iter().filter_map(|(key, _)| Some(entry(key, fields.get(*key)?.clone(), expires_at)));
            return Ok(found.collect());
        }
        let mut names: Vec<_> = named.iter().map(|(_, name)| name.as_str()).collect();
        names.sort_unstable();
        names.dedup();
        let values = self.service.read(&names)?;
        let found = named.iter().filter_map(|(key, name)| {
            let stored = values[names.binary_search(&name.as_str()).ok()?].clone()?;
            Some(entry(key, self.names.served_value(stored.value), stored.expires_at))
        });
        let found: Vec<_> = found.collect();
        let absent = keys.iter().map(String::as_str).filter(|key| found.iter().all(|entry| entry.key() != *key));
        self.ensure_none_is_foreign(&absent.collect::<Vec<_>>())?;
        Ok(found)
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        self.ensure_writable()?;
        self.keys.ensure_allows(key)?;
        let name = self.name(key).map_or_else(|| self.names.name_to_write(key), Ok)?;
        let value = self.names.stored_value(value)?;
        if !(1..=S::MAX_VALUE).contains(&value.len()) {
            let location = self.service.location();
            return Err(Error::invalid(format!("a value in {location} must have 1 to {} bytes", S::MAX_VALUE)));
        }
        self.ensure_not_foreign(key)?;
        self.service.write(&name, &value)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.ensure_writable()?;
        self.ensure_not_foreign(key)?;
        self.name(key).map_or(Ok(()), |name| self.service.delete(&name))
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        if let Some(keys) = self.keys.listed() {
            return Ok(Page::of(self.exists(keys)?, cursor));
        }
        match &self.layout {
            Layout::Fields(name) => Ok(Page::of(self.fields(name)?.0.into_keys().collect(), cursor)),
            Layout::Object | Layout::Shared(_) => {
                let Page { keys: names, next } = self.service.list(self.names.prefix(), cursor)?;
                Ok(Page { keys: names.iter().filter_map(|name| self.names.key(name)).collect(), next })
            }
        }
    }
}

/// An entry that expires, if the time is known.
pub fn entry(key: &str, value: String, expires_at: Option<SystemTime>) -> Entry {
    expires_at.into_iter().fold(Entry::new(key, value), Entry::expires_at)
}

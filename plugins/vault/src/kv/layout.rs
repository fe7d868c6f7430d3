//! How keys and values become secrets and fields.

use credbay_sdk::{Error, ErrorKind, Problem, Result, Settings};

use super::json::{Members, survives};
use crate::path::Path;

/// Holds a value that is no object, or that Vault would alter. The digit is the format's version.
const RESERVED_FIELD: &str = "credbay_value_v1";

pub enum Layout {
    /// One secret a key.
    Object,
    /// One secret a key, of which only this field is served.
    OneField(String),
    /// One field a key.
    Fields,
}

/// Where a key's value is.
pub struct ValuePath<'a> {
    pub secret: Path,
    /// In the fields layout.
    pub field: Option<&'a str>,
}

impl Layout {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        match (settings.text("layout"), settings.text("field")) {
            (None | Some("object"), None) => Ok(Self::Object),
            (None | Some("object"), Some(field)) => Ok(Self::OneField(field.to_owned())),
            (Some("fields"), None) => Ok(Self::Fields),
            (Some("fields"), Some(_)) => Err(Problem::new("field", "it needs layout = \"object\"")),
            _ => Err(Problem::new("layout", "it must be `object` or `fields`")),
        }
    }

    pub fn place<'a>(&self, root: &Path, key: &'a str) -> Result<ValuePath<'a>> {
        let (below, field) = match self {
            Self::Fields => {
                let (below, field) = split(key);
                (Some(below).filter(|below| !below.is_empty()), Some(field))
            }
            _ => (Some(key), None),
        };
        if field == Some("") {
            return Err(invalid_key(key, "must be FIELD or SUB/PATH:FIELD"));
        }
        let secret = match below {
            Some(below) => root.join(&Path::parse(below).map_err(|problem| invalid_key(key, problem))?),
            None => root.clone(),
        };
        Ok(ValuePath { secret, field })
    }

    /// As `place`. Several spellings can read one field, but a write under one key must not change another.
    pub fn writable_place<'a>(&self, root: &Path, key: &'a str) -> Result<ValuePath<'a>> {
        let place = self.place(root, key)?;
        let (below, field) = split(key);
        match (self, Self::key_of(below, field)) {
            (Self::OneField(_), _) => Err(Error::unsupported("a store with `field` is read-only")),
            (Self::Fields, Some(plain)) if plain != key => {
                Err(invalid_key(key, &format!("is another spelling of {plain:?}, which only lookups take")))
            }
            _ => Ok(place),
        }
    }

    /// A path with its field forgotten is taken for a field of the root secret, which a policy seldom allows.
    pub fn explain_denial(&self, keys: &[String], error: Error) -> Error {
        match keys.iter().find(|key| key.contains('/') && split(key).0.is_empty()) {
            Some(key) if matches!(self, Self::Fields) && error.kind() == ErrorKind::Denied => {
                error.context(format!("the key {key:?} names no field, so write it as \"{key}:FIELD\""))
            }
            _ => error,
        }
    }

    /// The key of a field in the fields layout, if any key leads to it.
    pub fn key_of(below: &str, field: &str) -> Option<String> {
        let key = if below.is_empty() { field.to_owned() } else { format!("{below}:{field}") };
        (!field.is_empty() && split(&key) == (below, field)).then_some(key)
    }

    /// The value at a place, given its secret's fields.
    pub fn value(&self, place: &ValuePath, fields: &Members) -> Result<Option<String>> {
        let secret = &place.secret;
        match (self, place.field) {
            (_, Some(field)) => Ok(fields.text(field)),
            (Self::OneField(field), _) => fields.text(field).map(Some).ok_or_else(|| {
                Error::invalid(format!(
                    "the secret `{secret}` has no such field as `{field}`; check the `field` setting"
                ))
            }),
            _ if fields.raw(RESERVED_FIELD).is_none() => Ok(Some(fields.to_json())),
            // After a `vault kv patch` it is unclear which of the two is the value.
            _ => match fields.text(RESERVED_FIELD) {
                Some(value) if fields.0.len() == 1 => Ok(Some(value)),
                _ => Err(Error::other(format!(
                    "the secret `{secret}` must have `{RESERVED_FIELD}` alone or not at all; \
                     store it again"
                ))),
            },
        }
    }
}

/// Splits a key into sub-path and field as GoCD's Vault plugin does. That uses Java's `split`, which
/// ignores colons at the end, and takes the whole key as a field's name unless there are two parts.
fn split(key: &str) -> (&str, &str) {
    match key.trim_end_matches(':').split_once(':') {
        Some((below, field)) if !field.contains(':') => (below.trim_start_matches('/'), field),
        _ => ("", key),
    }
}

fn invalid_key(key: &str, problem: &str) -> Error {
    Error::invalid(format!("Vault can't hold the key {key:?}: it {problem}"))
}

/// KV 1 stores any fields, but takes these for its own when it is read, and answers with an error.
pub fn unreadable_on_kv1(fields: &Members) -> Option<&'static str> {
    let is_set = |name| fields.raw(name).is_some_and(|raw| raw != "null");
    if fields.raw("http_status_code").is_some() {
        Some("has a field named `http_status_code`")
    } else if is_set("error") && fields.0.len() == 1 + usize::from(is_set("data")) {
        Some("has a field named `error`, alone or with only `data`")
    } else {
        None
    }
}

/// The secret for a value in the object layout: the object itself, wherever that loses nothing.
pub fn fields_of(value: &str, is_versioned: bool) -> Members {
    // KV 1 refuses an empty object.
    let is_native = |it: &Members| !it.0.is_empty() && it.raw(RESERVED_FIELD).is_none();
    let native = Members::parse(value).filter(is_native).filter(survives);
    let native = native.filter(|it| is_versioned || unreadable_on_kv1(it).is_none());
    native.unwrap_or_else(|| {
        let mut wrapped = Members::default();
        wrapped.set_text(RESERVED_FIELD, value);
        wrapped
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_splits_as_in_gocds_vault_plugin() {
        for (key, expected) in [
            ("key", ("", "key")),
            ("a/b:key", ("a/b", "key")),
            ("//a/b:key", ("a/b", "key")),
            (":key", ("", "key")),
            ("/:key", ("", "key")),
            ("a:key::", ("a", "key")),
            ("a:b:key", ("", "a:b:key")),
            ("::key", ("", "::key")),
            ("key:", ("", "key:")),
            (":", ("", ":")),
        ] {
            assert_eq!(split(key), expected, "{key}");
        }
    }
}

//! How keys and values become secrets and fields.

use credbay_sdk::{Error, Problem, Result, Settings};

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
pub struct Place<'a> {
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

    pub fn place<'a>(&self, root: &Path, key: &'a str) -> Result<Place<'a>> {
        let unfit = |fault| Error::invalid(format!("Vault can't hold the key {key:?}: it {fault}"));
        let (below, field) = match (self, key.split_once(':')) {
            (Self::Fields, Some((below, field))) => (Some(below), Some(field)),
            (Self::Fields, None) => (None, Some(key)),
            _ => (Some(key), None),
        };
        if field.is_some_and(|field| field.is_empty() || field.contains(':')) {
            return Err(unfit("must be FIELD or SUB/PATH:FIELD, with one colon at most"));
        }
        let secret = match below {
            Some(below) => root.join(&Path::parse(below).map_err(unfit)?),
            None => root.clone(),
        };
        Ok(Place { secret, field })
    }

    /// The value at a place, given its secret's fields.
    pub fn value(&self, place: &Place, fields: &Members) -> Result<Option<String>> {
        let secret = &place.secret;
        match (self, place.field) {
            (_, Some(field)) => Ok(fields.text(field)),
            (Self::OneField(field), _) => fields.text(field).map(Some).ok_or_else(|| {
                Error::invalid(format!(
                    "the secret `{secret}` has no such field as `{field}`; check the `field` setting"
                ))
            }),
            _ if fields.raw(RESERVED_FIELD).is_none() => Ok(Some(fields.to_json())),
            // After a `vault kv patch` there is no telling which of the two was meant.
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

/// The secret for a value in the object layout: the object itself, wherever that loses nothing.
pub fn fields_of(value: &str) -> Members {
    // KV 1 refuses an empty object.
    let is_native = |it: &Members| !it.0.is_empty() && it.raw(RESERVED_FIELD).is_none();
    let native = Members::parse(value).filter(is_native).filter(survives);
    native.unwrap_or_else(|| {
        let mut wrapped = Members::default();
        wrapped.set_text(RESERVED_FIELD, value);
        wrapped
    })
}

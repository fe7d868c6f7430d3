//! The `keys` setting: the only keys that a store answers.

use credbay_sdk::{Error, Kind, Parameter, Result, Settings};

use crate::settings::parameter;

/// A key that no store has, which `check` reads to try the login.
pub const PROBE_KEY: &str = "credbay-check.invalid";

pub struct Keys(Vec<String>);

impl Keys {
    pub fn setting() -> Parameter {
        parameter("keys", Kind::List, "Keys", "The only keys that the store answers.")
    }

    pub fn new(settings: &Settings) -> Self {
        Self(settings.list("keys").to_vec())
    }

    /// Nothing if the setting is unset, so that every key is allowed.
    pub fn listed(&self) -> Option<&[String]> {
        (!self.0.is_empty()).then_some(&self.0)
    }

    pub fn allows(&self, key: &str) -> bool {
        self.listed().is_none_or(|keys| keys.iter().any(|listed| listed == key))
    }

    pub fn ensure_allows(&self, key: &str) -> Result<()> {
        if self.allows(key) { Ok(()) } else { Err(Error::invalid("the key is not among the store's `keys`")) }
    }
}

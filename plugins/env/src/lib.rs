//! The `env` plugin: secrets from environment variables, read-only.

#![forbid(unsafe_code)]

mod lookup;
mod spelling;

use credbay_sdk::{Abilities, Access, Description, Entry, Kind, Page, Parameter, Problem};
use credbay_sdk::{Result, Settings, Store, Target, variables};

use lookup::{DEFAULT_PREFIX, Lookup};

impl Store for Lookup {
    fn describe() -> Description {
        let summary = "Reads secrets from environment variables";
        let prefix = Parameter::new("prefix", Kind::Text)
            .label("Prefix")
            .help("The start of each variable's name. The key or the host follows it.")
            .default(DEFAULT_PREFIX);
        let map = Parameter::new("map", Kind::Map)
            .label("Variables by key")
            .help("For each key or host, the name of a variable to try before the one with the prefix.");
        Description::new("env", env!("CARGO_PKG_VERSION"), summary)
            .setting(prefix)
            .setting(map)
            .access(Access::variable_prefix(Target::setting("prefix")))
            .access(Access::variable(Target::setting("map")))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        Self::among(settings, variables())
    }

    fn abilities(&self) -> Abilities {
        Abilities { list: true, ..Abilities::default() }
    }

    fn check(&self) -> Result<Vec<String>> {
        Ok(self.warnings())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.find(key)?.map(|value| Entry::new(key, value)))
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        Ok(Page::of(self.keys(), cursor))
    }
}

credbay_sdk::export!(Lookup);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

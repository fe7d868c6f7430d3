//! The functions that credbay calls. Each call runs in a fresh instance.

mod client;
#[cfg(test)]
mod fakes;
pub mod files;
mod host;
mod leases;
#[cfg(test)]
mod tests;

use credbay_sdk::{Abilities, Access, Action, Actions, Description, Entry, Kind, Page, Parameter, Problem};
use credbay_sdk::{Result, Settings, Store, Target, prompt};

use client::Client;
use host::Credbay;

struct Plugin {
    client: Client<Credbay>,
    is_issuing: bool,
}

credbay_sdk::export!(Plugin, actions);
credbay_sdk::export_leases!(Plugin);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

impl Store for Plugin {
    fn describe() -> Description {
        let address = Parameter::new("address", Kind::Text)
            .label("Address")
            .help("The URL of the service, such as https://secrets.example.com.")
            .required();
        let issue = Parameter::new("issue", Kind::Boolean)
            .label("Issue tokens")
            .help("Whether each key is a role, for which the service issues a token.");
        let name = "my-plugin";
        let summary = "Keeps secrets in an HTTP key-value service";
        Description::new(name, env!("CARGO_PKG_VERSION"), summary)
            .setting(address)
            .setting(issue)
            // manifest.toml narrows this to the paths under /v1/.
            .access(Access::http(Target::setting("address")))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        Ok(Self { client: Client::new(Credbay, settings)?, is_issuing: settings.boolean("issue") == Some(true) })
    }

    fn abilities(&self) -> Abilities {
        if self.is_issuing { Abilities::default() } else { Abilities::ALL }
    }

    fn check(&self) -> Result<Vec<String>> {
        self.client.list(None)?;
        Ok(Vec::new())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.client.read(key)?.map(|value| Entry::new(key, value)))
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        if self.is_issuing {
            return Ok(keys.to_vec());
        }
        Ok(self.get_many(keys)?.iter().map(|entry| entry.key().to_owned()).collect())
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        self.client.write(key, value)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.client.delete(key)
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        self.client.list(cursor)
    }
}

/// The plugin's own commands, for `credbay action` and `credbay login`.
impl Actions for Plugin {
    fn actions(_settings: &Settings) -> Vec<Action> {
        vec![Action::reading("login", "Asks for a token and keeps it"), Action::reading("logout", "Forgets that token")]
    }

    fn run(&self, action: &str, _arguments: &Settings) -> Result<String> {
        if action == "login" {
            self.client.log_in(&prompt::ask_secret("Token:")?)?;
            return Ok("Logged in".to_owned());
        }
        self.client.log_out()?;
        Ok("Logged out".to_owned())
    }
}

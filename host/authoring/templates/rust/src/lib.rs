//! The functions that credbay calls. Each call runs in a fresh instance.

mod client;
#[cfg(test)]
mod fakes;
pub mod files;
mod host;
#[cfg(test)]
mod tests;

use credbay_sdk::{Abilities, Access, Action, Actions, Description, Entry, Kind, Page, Parameter, Problem};
use credbay_sdk::{Result, Settings, Store, Target, prompt};

use client::Client;
use host::Credbay;

struct Plugin(Client<Credbay>);

credbay_sdk::export!(Plugin, actions);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

impl Store for Plugin {
    fn describe() -> Description {
        let address = Parameter::new("address", Kind::Text)
            .label("Address")
            .help("The URL of the service, such as https://secrets.example.com.")
            .required();
        let token = Parameter::new("token", Kind::Text)
            .label("Token")
            .help("A bearer token, if the service wants one.")
            .secret();
        let name = "my-plugin";
        let summary = "Keeps secrets in an HTTP key-value service";
        Description::new(name, env!("CARGO_PKG_VERSION"), summary)
            .setting(address)
            .setting(token)
            // The user is asked to grant this. Nothing else can be reached.
            .access(Access::http(Target::setting("address")))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        Ok(Self(Client::new(Credbay, settings)?))
    }

    fn abilities(&self) -> Abilities {
        Abilities::ALL
    }

    fn check(&self) -> Result<Vec<String>> {
        self.0.list(None)?;
        Ok(Vec::new())
    }

    // `exists` reads too, unless you write it. Do so where a read issues a token.
    fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.0.read(key)?.map(|value| Entry::new(key, value)))
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        self.0.write(key, value)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.0.delete(key)
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        self.0.list(cursor)
    }
}

/// The plugin's own commands, for `credbay action` and `credbay login`.
impl Actions for Plugin {
    fn actions(_settings: &Settings) -> Vec<Action> {
        vec![Action::reading("login", "Asks for a token and keeps it"), Action::reading("logout", "Forgets that token")]
    }

    fn run(&self, action: &str, _arguments: &Settings) -> Result<String> {
        if action == "login" {
            self.0.log_in(&prompt::ask_secret("Token:")?)?;
            return Ok("Logged in".to_owned());
        }
        self.0.log_out()?;
        Ok("Logged out".to_owned())
    }
}

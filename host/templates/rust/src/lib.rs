//! The functions that credbay calls. Each call runs in a fresh instance.

mod client;

use credbay_sdk::{Abilities, Access, Description, Entry, Kind, Page, Parameter, Problem};
use credbay_sdk::{Result, Settings, Store, Target};

use client::Client;

struct Plugin(Client);

credbay_sdk::export!(Plugin);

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
        Ok(Self(Client::new(settings)?))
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

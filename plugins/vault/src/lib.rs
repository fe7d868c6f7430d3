//! Keeps secrets in Vault or OpenBao: in a KV engine, or issued by the Terraform engine.
//!
//! `kv` and `terraform` are the two kinds of store. They speak through `auth::Client`, which adds a
//! token to what `api` sends.

mod api;
mod auth;
mod description;
mod kv;
mod mount;
mod path;
mod state;
mod terraform;

use credbay_sdk::{Abilities, Action, Actions, Description, Entry, Error, Page, Problem};
use credbay_sdk::{Result, Settings, Store};

use api::{Call, Cluster};
use auth::{Client, Method};
use kv::Kv;
use path::Path;
use terraform::Terraform;

struct Vault {
    cluster: Cluster,
    method: Method,
    engine: Engine,
}

enum Engine {
    Kv(Kv),
    Terraform(Terraform),
}

impl Engine {
    fn new(settings: &Settings) -> Result<Self, Problem> {
        let path = Path::setting(settings, "path")?;
        let path = path.ok_or_else(|| Problem::new("path", "it must be set"))?;
        match settings.text("engine").unwrap_or("kv") {
            "kv" => {
                refuse(settings, &["roles"], "engine = \"terraform\"")?;
                Kv::new(settings, path).map(Self::Kv)
            }
            "terraform" => {
                let of_kv = ["mount", "kv_version", "field"];
                refuse(settings, &of_kv, "engine = \"kv\"")?;
                Terraform::new(settings, path).map(Self::Terraform)
            }
            _ => Err(Problem::new("engine", "it must be `kv` or `terraform`")),
        }
    }
}

/// A setting that would be ignored usually means that another was forgotten.
fn refuse(settings: &Settings, names: &[&str], needs: &str) -> Result<(), Problem> {
    let is_given = |name| settings.text(name).is_some() || settings.integer(name).is_some();
    let mut names = names.iter();
    match names.find(|name| is_given(name) || !settings.map(name).is_empty()) {
        Some(&name) => Err(Problem::new(name, format!("it needs {needs}"))),
        None => Ok(()),
    }
}

impl Vault {
    fn client(&self) -> Client<'_> {
        let path = match &self.engine {
            Engine::Kv(kv) => kv.root(),
            Engine::Terraform(terraform) => terraform.mount(),
        };
        Client::new(&self.cluster, &self.method, path)
    }

    fn check_vault(&self) -> Result<Vec<String>> {
        let unusable = state::check_usable().err().filter(|_| matches!(self.method, Method::Login(_)));
        let client = &mut self.client();
        let mut warnings = match &self.engine {
            Engine::Kv(kv) => kv.check(client)?,
            Engine::Terraform(terraform) => terraform.check(client)?,
        };
        warnings.extend(unusable.map(|cause| {
            format!("each lookup may log in again, which a wrapped or single-use secret ID doesn't survive: {cause}")
        }));
        if self.ignores_namespace(client) {
            warnings.push("`namespace` has no effect: this edition of Vault has no namespaces".to_owned());
        }
        Ok(warnings)
    }

    /// Vault Community ignores the namespace header, and silently serves the root's secrets.
    fn ignores_namespace(&self, client: &mut Client) -> bool {
        self.cluster.has_namespace()
            && (client.send_anonymous(&Call::health())).is_ok_and(|health| health.json()["enterprise"] == false)
    }
}

impl Store for Vault {
    fn describe() -> Description {
        description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let engine = Engine::new(settings);
        match (Cluster::new(settings), Method::new(settings), engine) {
            (Ok(cluster), Ok(method), Ok(engine)) => Ok(Self { cluster, method, engine }),
            (cluster, method, engine) => {
                let problems = [cluster.err(), method.err(), engine.err()];
                Err(problems.into_iter().flatten().collect())
            }
        }
    }

    fn abilities(&self) -> Abilities {
        match &self.engine {
            Engine::Kv(kv) => kv.abilities(),
            Engine::Terraform(_) => Abilities { set: false, ..Abilities::ALL },
        }
    }

    fn check(&self) -> Result<Vec<String>> {
        let address_mismatch = match &self.method {
            Method::Token(Ok(given)) => given.address_mismatch(&self.cluster),
            _ => None,
        };
        // A token for another server is usually refused, and then the warning explains the error.
        match (self.check_vault(), address_mismatch) {
            (Ok(warnings), address_mismatch) => Ok(address_mismatch.into_iter().chain(warnings).collect()),
            (Err(error), Some(warning)) => Err(Error::new(error.kind(), format!("{error}; {warning}"))),
            (Err(error), None) => Err(error),
        }
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.get_many(&[key.to_owned()])?.pop())
    }

    fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        match &self.engine {
            Engine::Kv(kv) => kv.get(&mut self.client(), keys),
            Engine::Terraform(terraform) => terraform.get(&mut self.client(), keys),
        }
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        match &self.engine {
            Engine::Kv(_) => {
                let found = self.get_many(keys)?;
                Ok(found.iter().map(|entry| entry.key().to_owned()).collect())
            }
            Engine::Terraform(terraform) => Ok(keys.iter().filter(|key| terraform.has(key)).cloned().collect()),
        }
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        match &self.engine {
            Engine::Kv(kv) => kv.set(&mut self.client(), key, value),
            Engine::Terraform(_) => {
                Err(Error::unsupported("Vault's Terraform engine issues these tokens, so none can be stored"))
            }
        }
    }

    fn delete(&self, key: &str) -> Result<()> {
        match &self.engine {
            Engine::Kv(kv) => kv.delete(&mut self.client(), key),
            Engine::Terraform(terraform) => terraform.forget(&mut self.client(), key),
        }
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        match &self.engine {
            Engine::Kv(kv) => kv.list(&mut self.client(), cursor),
            Engine::Terraform(terraform) => Ok(Page::of(terraform.keys().collect(), cursor)),
        }
    }
}

impl Actions for Vault {
    fn actions(settings: &Settings) -> Vec<Action> {
        match settings.text("engine") {
            Some("terraform") => terraform::actions(),
            _ => kv::actions(),
        }
    }

    fn run(&self, action: &str, arguments: &Settings) -> Result<String> {
        match &self.engine {
            Engine::Kv(kv) => kv.explain(&mut self.client(), arguments.list("keys")),
            Engine::Terraform(terraform) => terraform.run(&mut self.client(), action, arguments),
        }
    }
}

credbay_sdk::export!(Vault, actions);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

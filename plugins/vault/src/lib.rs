//! Keeps secrets in a KV engine of Vault or OpenBao, or has another engine issue them.
//!
//! `kv`, `terraform`, `dynamic` and `own_token` are the kinds of store. They speak through `auth::Client`, which
//! adds a token to what `api` sends.

mod api;
mod auth;
mod description;
mod dynamic;
mod kv;
mod leases;
mod mount;
mod own_token;
mod path;
mod state;
mod terraform;

use std::time::Duration;

use credbay_sdk::{Abilities, Action, Actions, Description, Entry, Error, IssueError, Lease, Leases, Lifetime};
use credbay_sdk::{Page, Problem, Result, Settings, Store, Terms};

use api::{Call, Cluster};
use auth::{Client, Method, Person};
use description::DEFAULT_MIN_TTL;
use dynamic::Dynamic;
use kv::Kv;
use leases::{Handle, Owner};
use path::Path;
use terraform::Terraform;

struct Vault {
    cluster: Cluster,
    method: Method,
    engine: Engine,
    /// In seconds, as Vault counts lives.
    min_ttl: u64,
}

enum Engine {
    Kv(Kv),
    Terraform(Terraform),
    Dynamic(Dynamic),
    /// With a path that any live token may ask about.
    Login(Path),
}

/// The settings that only one engine takes.
const OF_ENGINES: [(&str, &[&str]); 3] =
    [("kv", &["mount", "kv_version", "field"]), ("terraform", &["roles"]), ("dynamic", &["method", "parameters"])];

impl Engine {
    fn new(settings: &Settings) -> Result<Self, Problem> {
        let path = Path::setting(settings, "path")?;
        let path = path.ok_or_else(|| Problem::new("path", "it must be set"))?;
        let name = settings.text("engine").unwrap_or("kv");
        let new: fn(&Settings, Path) -> Result<Self, Problem> = match name {
            "kv" => |settings, path| Kv::new(settings, path).map(Self::Kv),
            "terraform" => |settings, path| Terraform::new(settings, path).map(Self::Terraform),
            "dynamic" => |settings, path| Dynamic::new(settings, path).map(Self::Dynamic),
            "login" => |_, path| Ok(Self::Login(path)),
            _ => return Err(Problem::new("engine", "it must be `kv`, `terraform`, `dynamic` or `login`")),
        };
        for (other, names) in OF_ENGINES.iter().filter(|(other, _)| *other != name) {
            refuse(settings, names, &format!("engine = \"{other}\""))?;
        }
        new(settings, path)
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
            Engine::Dynamic(dynamic) => &dynamic.path,
            Engine::Login(path) => path,
        };
        Client::new(&self.cluster, &self.method, path)
    }

    fn check_vault(&self) -> Result<Vec<String>> {
        let unusable = state::check_usable().err().filter(|_| self.method.logs_in_by_itself());
        let client = &mut self.client();
        let mut warnings = match &self.engine {
            Engine::Kv(kv) => kv.check(client)?,
            Engine::Terraform(terraform) => terraform.check(client, self.min_ttl)?,
            Engine::Dynamic(dynamic) => dynamic.check(client)?,
            Engine::Login(_) => Owner::current(client).map(|_| Vec::new())?,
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
        let min_ttl = settings.duration("min_ttl").unwrap_or(DEFAULT_MIN_TTL).as_secs();
        match (Cluster::new(settings), Method::new(settings), engine) {
            (Ok(cluster), Ok(method), Ok(engine)) => Ok(Self { cluster, method, engine, min_ttl }),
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
            Engine::Dynamic(_) => Abilities { delete: true, ..Abilities::default() },
            Engine::Login(_) => Abilities { list: true, ..Abilities::default() },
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
            _ => Err(Error::unsupported("this engine issues credentials, and keeps none")),
        }
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        match &self.engine {
            Engine::Kv(_) => {
                let found = self.get_many(keys)?;
                Ok(found.iter().map(|entry| entry.key().to_owned()).collect())
            }
            Engine::Terraform(terraform) => Ok(keys.iter().filter(|key| terraform.has(key)).cloned().collect()),
            Engine::Dynamic(_) => Ok(keys.to_vec()),
            Engine::Login(_) => Ok(keys.iter().filter(|key| *key == own_token::KEY).cloned().collect()),
        }
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        match &self.engine {
            Engine::Kv(kv) => kv.set(&mut self.client(), key, value),
            Engine::Terraform(_) => {
                Err(Error::unsupported("Vault's Terraform engine issues these tokens, so none can be stored"))
            }
            _ => Err(Error::unsupported("Vault issues these credentials, so none can be stored")),
        }
    }

    fn delete(&self, key: &str) -> Result<()> {
        match &self.engine {
            Engine::Kv(kv) => kv.delete(&mut self.client(), key),
            Engine::Terraform(terraform) => terraform.forget(&mut self.client(), key),
            // The host has revoked the key's leases.
            Engine::Dynamic(_) => Ok(()),
            Engine::Login(_) => Err(Error::unsupported("the store's own token can't be deleted")),
        }
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        match &self.engine {
            Engine::Kv(kv) => kv.list(&mut self.client(), cursor),
            Engine::Terraform(terraform) => Ok(Page::of(terraform.keys().collect(), cursor)),
            Engine::Dynamic(_) => Err(Error::unsupported("engine = \"dynamic\" can't list its roles")),
            Engine::Login(_) => Ok(Page::of(vec![own_token::KEY.to_owned()], cursor)),
        }
    }
}

impl Actions for Vault {
    fn actions(settings: &Settings) -> Vec<Action> {
        let mut actions = match settings.text("engine") {
            Some("terraform") => terraform::actions(),
            Some("dynamic" | "login") => Vec::new(),
            _ => kv::actions(),
        };
        if settings.text("auth").is_some_and(Person::is_needed_for) {
            actions.push(Action::reading("login", "Log in, and keep the token"));
        }
        actions.push(Action::reading("logout", "Revoke the tokens that this store's logins have obtained"));
        actions
    }

    fn run(&self, action: &str, arguments: &Settings) -> Result<String> {
        match &self.engine {
            _ if action == "login" => self.client().log_in_person(),
            _ if action == "logout" => auth::log_out(&mut self.client()),
            Engine::Kv(kv) => kv.explain(&mut self.client(), arguments.list("keys")),
            Engine::Terraform(terraform) => terraform.run(&mut self.client(), action, arguments),
            _ => Err(Error::unsupported("there is no such action")),
        }
    }
}

impl Leases for Vault {
    fn terms(&self, keys: &[String]) -> Result<Option<Terms>> {
        let terms = |request: &str| {
            let terms = Terms::new(self.cluster.server.places()).min_ttl(Duration::from_secs(self.min_ttl));
            terms.login(format!("{} {request}", self.method.identity()))
        };
        Ok(match &self.engine {
            Engine::Kv(_) => None,
            Engine::Terraform(terraform) => Some(terraform.terms(terms(""), keys)),
            Engine::Dynamic(dynamic) => Some(dynamic.terms(terms(&dynamic.identity()), keys)?),
            Engine::Login(_) => Some(own_token::terms(terms(""), keys)),
        })
    }

    fn issue(&self, key: &str) -> Result<Lease, IssueError> {
        let client = &mut self.client();
        match &self.engine {
            Engine::Kv(_) => Err(Error::unsupported("a KV engine issues nothing").into()),
            Engine::Terraform(terraform) => terraform.issue(client, key, self.min_ttl),
            Engine::Dynamic(dynamic) => dynamic.issue(client, key, self.min_ttl),
            Engine::Login(_) => Ok(own_token::issue(client, self.min_ttl)?),
        }
    }

    fn inspect(&self, id: &str) -> Result<Option<Lifetime>> {
        Handle::parse(id)?.inspect(&mut self.client(), self.min_ttl)
    }

    fn renew(&self, id: &str) -> Result<Option<Lifetime>> {
        Handle::parse(id)?.renew(&mut self.client())
    }

    fn revoke(&self, id: &str) -> Result<()> {
        Handle::parse(id)?.revoke(&mut self.client())
    }
}

credbay_sdk::export!(Vault, actions);
credbay_sdk::export_leases!(Vault);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

//! Keeps credbay's secrets in AWS Secrets Manager or SSM Parameter Store, or logs in to ECR.

mod answer;
mod client;
mod credentials;
mod description;
mod ecr;
mod login;
mod metadata;
mod registry;
mod secrets_manager;
mod signature;
mod ssm;
mod sts;
mod xml;

use credbay_backend::SecretStore;
use credbay_backend::settings::choice;
use credbay_sdk::{Abilities, Description, Entry, Page, Problem, Result, Settings, Store};

use ecr::Ecr;
use secrets_manager::SecretsManager;
use ssm::Ssm;

enum Aws {
    SecretsManager(SecretStore<SecretsManager>),
    Ssm(SecretStore<Ssm>),
    Ecr(Ecr),
}

/// Makes a call on whichever store the `service` setting chose.
macro_rules! forward {
    ($aws:ident.$method:ident($($argument:expr),*)) => {
        match $aws {
            Aws::SecretsManager(store) => store.$method($($argument),*),
            Aws::Ssm(store) => store.$method($($argument),*),
            Aws::Ecr(store) => store.$method($($argument),*),
        }
    };
}

type Constructor = fn(&Settings) -> Result<Aws, Vec<Problem>>;

impl Store for Aws {
    fn describe() -> Description {
        description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let services: [(_, Constructor); 3] = [
            ("secretsmanager", |settings| Store::new(settings).map(Self::SecretsManager)),
            ("ssm", |settings| Store::new(settings).map(Self::Ssm)),
            ("ecr", |settings| Store::new(settings).map(Self::Ecr)),
        ];
        choice(settings, "service", &services)?(settings)
    }

    fn abilities(&self) -> Abilities {
        forward!(self.abilities())
    }

    fn check(&self) -> Result<Vec<String>> {
        forward!(self.check())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        forward!(self.get(key))
    }

    fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        forward!(self.get_many(keys))
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        forward!(self.exists(keys))
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        forward!(self.set(key, value))
    }

    fn delete(&self, key: &str) -> Result<()> {
        forward!(self.delete(key))
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        forward!(self.list(cursor))
    }
}

credbay_sdk::export!(Aws);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

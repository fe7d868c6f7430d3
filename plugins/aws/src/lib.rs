//! Keeps credbay's secrets in AWS Secrets Manager or SSM Parameter Store, logs in to ECR, or issues credentials.

mod answer;
mod client;
mod description;
mod ecr;
mod login;
mod metadata;
mod registry;
mod roles;
mod secrets_manager;
mod ssm;
mod sts;
mod xml;

use credbay_backend::settings::choice;
use credbay_backend::{SecretStore, forward_store};
use credbay_sdk::{Description, Error, IssueError, Lease, Leases, Problem, Result, Settings, Store, Terms};

use ecr::Ecr;
use roles::Roles;
use secrets_manager::SecretsManager;
use ssm::Ssm;

enum Aws {
    SecretsManager(SecretStore<SecretsManager>),
    Ssm(SecretStore<Ssm>),
    Ecr(Ecr),
    Roles(Roles),
}

type Constructor = fn(&Settings) -> Result<Aws, Vec<Problem>>;

impl Store for Aws {
    fn describe() -> Description {
        description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let services: [(_, Constructor); 4] = [
            ("secretsmanager", |settings| Store::new(settings).map(Self::SecretsManager)),
            ("ssm", |settings| Store::new(settings).map(Self::Ssm)),
            ("ecr", |settings| Store::new(settings).map(Self::Ecr)),
            ("credentials", |settings| Store::new(settings).map(Self::Roles)),
        ];
        if settings.is_set("roles") && settings.text("service") != Some("credentials") {
            return Err(Problem::new("roles", "it needs service = \"credentials\"").into());
        }
        choice(settings, "service", &services)?(settings)
    }

    forward_store!(SecretsManager, Ssm, Ecr, Roles);
}

impl Leases for Aws {
    fn terms(&self, keys: &[String]) -> Result<Option<Terms>> {
        match self {
            Self::SecretsManager(_) | Self::Ssm(_) => Ok(None),
            Self::Ecr(ecr) => ecr.terms(keys).map(Some),
            Self::Roles(roles) => Ok(Some(roles.terms(keys))),
        }
    }

    fn issue(&self, key: &str) -> Result<Lease, IssueError> {
        let token = match self {
            Self::SecretsManager(_) | Self::Ssm(_) => Err(Error::unsupported("this service issues nothing")),
            Self::Ecr(ecr) => ecr.issue(),
            Self::Roles(roles) => roles.issue(key),
        };
        Ok(token?.into_lease())
    }
}

credbay_sdk::export!(Aws);
credbay_sdk::export_leases!(Aws);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

//! Keeps credbay's secrets in Google Cloud Secret Manager, or issues access tokens.

mod adc;
mod answer;
mod description;
mod login;
mod secret_manager;
mod tokens;

use credbay_backend::settings::choice;
use credbay_backend::{SecretStore, forward_store};
use credbay_sdk::{Description, Error, IssueError, Lease, Leases, Problem, Result, Settings, Store, Terms};

use secret_manager::SecretManager;
use tokens::Tokens;

enum Gcp {
    Secrets(SecretStore<SecretManager>),
    Tokens(Tokens),
}

impl Store for Gcp {
    fn describe() -> Description {
        description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        match choice(settings, "service", &[("secretmanager", false), ("token", true)])? {
            true => Store::new(settings).map(Self::Tokens),
            // The store would otherwise act as another account than the config names.
            false if settings.is_set("impersonate") => {
                Err(Problem::new("impersonate", "it, or GOOGLE_IMPERSONATE_SERVICE_ACCOUNT, needs service = \"token\"")
                    .into())
            }
            false => Store::new(settings).map(Self::Secrets),
        }
    }

    forward_store!(Secrets, Tokens);
}

impl Leases for Gcp {
    fn terms(&self, keys: &[String]) -> Result<Option<Terms>> {
        match self {
            Self::Secrets(_) => Ok(None),
            Self::Tokens(tokens) => Ok(Some(tokens.terms(keys))),
        }
    }

    fn issue(&self, _: &str) -> Result<Lease, IssueError> {
        match self {
            Self::Secrets(_) => Err(Error::unsupported("Secret Manager issues nothing").into()),
            Self::Tokens(tokens) => Ok(tokens.issue()?.into_lease()),
        }
    }
}

credbay_sdk::export!(Gcp);
credbay_sdk::export_leases!(Gcp);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));

//! `--aws` and `--google`: how each vendor's SDK is led to the run's endpoint, and what it expects there.

pub mod aws;
mod aws_profiles;
mod google;
pub mod shape;

use std::process::Command;

use anyhow::Result;
use http::Request;
use serde_json::Value;

use crate::platform::Environment;
use crate::platform::secret_files::SecretFiles;
use crate::secrets::Secret;
use crate::stores::{Entry, Purpose, Reference, Stores};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cloud {
    Aws,
    Google,
}

impl Cloud {
    pub fn flag(self) -> &'static str {
        match self {
            Self::Aws => "--aws",
            Self::Google => "--google",
        }
    }

    /// The path at which the endpoint serves this cloud.
    pub fn path(self) -> &'static str {
        match self {
            Self::Aws => "/aws",
            Self::Google => "/google",
        }
    }

    /// The variables that choose the SDK's login. The command inherits none of them.
    pub fn variables(self) -> &'static [&'static str] {
        match self {
            Self::Aws => &aws::VARIABLES,
            Self::Google => &google::VARIABLES,
        }
    }

    /// Reads the entry, and checks that it has the fields that this cloud needs.
    pub fn fetch(self, stores: &Stores, reference: &Reference) -> Result<Entry> {
        let entry = stores.entry(reference, Purpose::Refreshed)?;
        self.answer(&entry).map(|_| entry)
    }

    /// Sets the command's variables, so that the SDK asks the endpoint at `url` and nothing else.
    pub fn direct(
        self,
        command: &mut Command,
        env: &Environment,
        files: &mut SecretFiles,
        url: &str,
        secret: &Secret,
    ) -> Result<()> {
        self.variables().iter().for_each(|name| _ = command.env_remove(name));
        let url = format!("{url}{}", self.path());
        match self {
            Self::Aws => aws::direct(command, env, files, &url, secret),
            Self::Google => google::direct(command, files, &url, secret),
        }
    }

    /// Takes the run's secret from a request, at the place where this cloud's SDK puts it.
    pub fn presented_secret(self, request: &Request<Vec<u8>>) -> Option<Secret> {
        match self {
            Self::Aws => aws::presented_secret(request),
            Self::Google => google::presented_secret(request),
        }
    }

    pub fn answer(self, entry: &Entry) -> Result<Value> {
        match self {
            Self::Aws => aws::Credentials::of(entry).map(|credentials| credentials.for_endpoint()),
            Self::Google => google::answer(entry),
        }
    }

    pub fn refusal(self, message: &str) -> Value {
        match self {
            Self::Aws => serde_json::json!({ "code": "credbay", "message": message }),
            Self::Google => serde_json::json!({ "error": "temporarily_unavailable", "error_description": message }),
        }
    }
}

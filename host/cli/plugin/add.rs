//! `plugin add`: a new store for a plugin, or a newer build for an old one.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::candidate::Candidate;
use super::connection::Connection;
use super::pinning::{self, Pinning};
use super::{assignment, download};
use crate::config::{self, Selection};
use crate::distribution::Location;

const EXAMPLES: &str = "\
Examples:
  credbay plugin add acme.wasm --store acme --host registry.acme.example \\
      --set address=https://secrets.acme.example --set 'token={env=\"ACME_TOKEN\"}'
  credbay plugin add oci://registry.acme.example/credbay/acme:2 --key cosign.pub --store acme";

#[derive(Args)]
#[command(after_help = format!("{}\n\n{EXAMPLES}", assignment::HELP))]
pub struct Add {
    /// The plugin: a .wasm component, oci://REGISTRY/REPOSITORY:TAG, or an https:// URL
    file: PathBuf,
    /// The store to make, or to move to this build
    #[arg(long, value_name = "NAME")]
    store: String,
    /// A host for the store to serve, such as registry.example or '*.corp.example'
    #[arg(long = "host", value_name = "PATTERN")]
    hosts: Vec<String>,
    /// One of the plugin's settings
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    connection: Connection,
    /// A cosign public key that must have signed the download
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Agree without being asked. A newer build that asks for more is then refused
    #[arg(long)]
    yes: bool,
}

impl Add {
    pub fn run(self, selection: &Selection) -> Result<()> {
        ensure!(config::is_name(&self.store), "a store's name is 1 to 64 letters, digits, `-` and `_`");
        let (draft, stores) = pinning::open(selection)?;
        let mut pinning = Pinning::new(&stores, draft, &self.store, self.yes)?;
        pinning.connection = self.connection;
        for host in &self.hosts {
            pinning.add_host(host.parse().context("--host")?);
        }
        let key = self.key.as_deref().map(download::read_key).transpose()?;
        let candidate = match self.file.to_str().filter(|text| Location::is_meant_by(text)) {
            Some(from) => Candidate::fetch(&stores, from.parse()?, key, pinning.old)?,
            None => {
                ensure!(key.is_none(), "--key verifies a plugin from oci:// or https://, and not a local file");
                Candidate::of_file(&stores, &self.file)?
            }
        };
        pinning.finish(&candidate, &self.settings)
    }
}

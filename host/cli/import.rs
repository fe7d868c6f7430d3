//! `credbay import`: its command line. The work is done in each client's folder.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::gocd::ImportGocd;
use crate::clients::{docker, dotenv, git, import, tofu};
use crate::config::Selection;
use crate::secrets::Untrusted;
use crate::stores::{Placing, Stores};

#[derive(clap::Subcommand)]
pub enum Import {
    /// Move tokens in from credentials.tfrc.json and .terraformrc
    #[command(after_help = "Examples:
  credbay import tfrc --dry-run
  credbay import tfrc ~/old-laptop/credentials.tfrc.json")]
    Tfrc {
        /// Read this file only, rather than all of OpenTofu's and Terraform's
        file: Option<PathBuf>,
        #[command(flatten)]
        flags: Flags,
    },
    /// Move passwords in from Docker's config.json
    #[command(after_help = "Examples:
  credbay import docker --dry-run
  credbay import docker ~/.config/containers/auth.json")]
    Docker {
        /// Read this file, rather than Docker's own
        file: Option<PathBuf>,
        #[command(flatten)]
        flags: Flags,
    },
    /// Move passwords in from ~/.git-credentials
    #[command(after_help = "Examples:
  credbay import git --dry-run
  credbay import git ~/old-laptop/.git-credentials")]
    Git {
        /// Read this file only, rather than all that git's `store` helper reads
        file: Option<PathBuf>,
        #[command(flatten)]
        flags: Flags,
    },
    /// Store the values of a .env file, and print the lines for credbay.toml
    #[command(after_help = "Example:\n  credbay import dotenv .env --store team --prefix shop/")]
    Dotenv {
        /// It is left as it is, for you to delete
        file: PathBuf,
        /// The store to put the values in
        #[arg(long, value_name = "NAME")]
        store: String,
        /// What each key starts with, before the variable's name
        #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
        prefix: String,
        #[command(flatten)]
        flags: Flags,
    },
    /// Move from GoCD's own secrets plugins
    Gocd(ImportGocd),
}

// The flags of the imports that move credentials out of a client's files.
#[derive(clap::Args)]
pub struct Flags {
    /// Replace different credentials that a store already has
    #[arg(long)]
    force: bool,
    /// Say what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
}

impl Flags {
    fn with(self, file: Option<PathBuf>) -> import::Import {
        file.iter().for_each(|file| Untrusted::path(file).withhold());
        import::Import { file, force: self.force, dry_run: self.dry_run }
    }
}

impl Import {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        match self {
            Self::Dotenv { file, store, prefix, flags } => {
                let stores = Stores::for_command(selection)?;
                return dotenv::import(
                    &file,
                    &stores.store(&store)?,
                    &prefix,
                    Placing::new(flags.force, flags.dry_run),
                );
            }
            Self::Tfrc { file, flags } => tofu::import::run(&flags.with(file), selection),
            Self::Docker { file, flags } => docker::import::run(&flags.with(file), selection),
            Self::Git { file, flags } => git::import::run(&flags.with(file), selection),
            Self::Gocd(command) => command.run(selection),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}

//! `exec`: for the programs that read a token from a variable and call no helper.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::hosts;
use crate::clients::tofu::token_variable::{self, PREFIX};
use crate::config::{Hostname, Selection};
use crate::console;
use crate::platform;
use crate::stores::Stores;

const EXAMPLES: &str = "\
Examples:
  credbay exec --host app.terraform.io -- terragrunt plan
  credbay exec --env TFE_TOKEN=app.terraform.io -- tofu apply";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Exec {
    /// Set each host's TF_TOKEN_ variable; can be repeated
    #[arg(long, value_name = "HOST", num_args = 1..)]
    host: Vec<String>,
    /// Set the variable NAME to this host's token; can be repeated
    #[arg(long, value_name = "NAME=HOST")]
    env: Vec<String>,
    /// The command and its arguments
    #[arg(last = true, required = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

impl Exec {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        let (program, arguments) = self.command.split_first().context("there is no command after `--`")?;
        let mut command = Command::new(program);
        command.args(arguments);
        let mut wanted = BTreeMap::new();
        for host in &self.host {
            let host: Hostname = host.parse()?;
            // OpenTofu would pick at random between two spellings of one host.
            let names = selection.env.all().filter_map(|(name, _)| name.to_str());
            for name in names.filter(|name| token_variable::host_of(name).as_ref() == Some(&host)) {
                command.env_remove(name);
            }
            wanted.insert(variable_for(&host)?, host);
        }
        for pair in &self.env {
            let (name, host) =
                pair.split_once('=').filter(|(name, _)| !name.is_empty()).context("--env takes NAME=HOST")?;
            let host: Hostname = host.parse()?;
            ensure!(
                wanted.insert(name.to_owned(), host.clone()).is_none_or(|other| other == host),
                "{name} is given two hosts"
            );
        }

        let stores = Stores::for_command(selection)?;
        let mut tokens = HashMap::new();
        for (name, host) in &wanted {
            if !tokens.contains_key(host) {
                tokens.insert(host, hosts::token_of(&stores, host)?);
            }
            command.env(name, tokens[host].expose());
        }
        let error = platform::hand_over_to(&mut command);
        // As a shell has it.
        let status = if error.kind() == ErrorKind::NotFound { 127 } else { 126 };
        console::report(&anyhow::Error::from(error).context(format!("can't run {}", program.display())));
        Ok(ExitCode::from(status))
    }
}

/// Underscores where they can stand, because some shells drop a variable with a dot or a hyphen.
fn variable_for(host: &Hostname) -> Result<String> {
    let literal = format!("{PREFIX}{host}");
    let mut spellings = [literal.replace('-', "__").replace('.', "_"), literal].into_iter();
    let spelling = spellings.find(|name| token_variable::host_of(name).as_ref() == Some(host));
    spelling.with_context(|| format!("no {PREFIX} variable can stand for {host}: use --env NAME={host}"))
}

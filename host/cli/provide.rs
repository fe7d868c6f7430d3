//! The arguments of `provide`.

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};

use crate::config::Selection;
use crate::protocols::provide;
use crate::stores::Reference;
use crate::terminal::console;

const EXAMPLES: &str = "\
Examples:
  credential_process = credbay provide aws aws:deploy         in a profile of ~/.aws/config
  command: credbay, args: [provide, kubernetes, k8s:deploy]   in a kubeconfig's exec";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Provide {
    /// Whose format to print
    client: Client,
    /// The credentials
    #[arg(value_name = "STORE:KEY")]
    reference: String,
}

#[derive(Clone, Copy, ValueEnum)]
enum Client {
    Aws,
    Kubernetes,
}

impl Provide {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let reference = &Reference::parse(&self.reference).context("name the credentials as STORE:KEY")?;
        let answer = match self.client {
            Client::Aws => provide::aws(selection, reference),
            Client::Kubernetes => provide::kubernetes(selection, reference),
        };
        console::reveal_line(&answer.context("can't provide the credentials")?)
    }
}

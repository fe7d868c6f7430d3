//! `exec`, and the flags that `run` shares with it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;

use super::login;
use crate::config::{Hostname, Selection};
use crate::runs;
use crate::runs::clouds::Cloud;
use crate::runs::request::{Delivery, Request};

const EXAMPLES: &str = "\
Examples:
  credbay exec --host app.terraform.io -- terragrunt plan
  credbay exec --secret TF_VAR_db_password=team:prod/db --mask -- tofu apply
  credbay exec --secret-file KUBE_CONFIG_PATH=team:prod/kubeconfig --secrets prod.secrets -- tofu plan
  credbay exec --field PGUSER=db:tofu#username --field PGPASSWORD=db:tofu#password -- tofu apply
  credbay exec --aws aws:deploy -- tofu apply";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Exec {
    #[command(flatten)]
    flags: Flags,
}

impl Exec {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        self.flags.run_over(Request::default(), selection)
    }
}

#[derive(Args)]
pub struct Flags {
    /// Set each host's TF_TOKEN_ variable; can be repeated
    #[arg(long, value_name = "HOST", num_args = 1..)]
    host: Vec<String>,
    /// Set the variable NAME to this host's token; can be repeated
    #[arg(long, value_name = "NAME=HOST")]
    env: Vec<String>,
    /// Set the variable NAME to this secret, exactly; can be repeated
    #[arg(long, value_name = "NAME=STORE:KEY")]
    secret: Vec<String>,
    /// Set the variable NAME to one field of a JSON value: a name, or a JSON Pointer; can be repeated
    #[arg(long, value_name = "NAME=STORE:KEY#FIELD")]
    field: Vec<String>,
    /// Give AWS's tools these credentials, refreshed for as long as the command runs
    #[arg(long, value_name = "STORE:KEY")]
    aws: Option<String>,
    /// Give Google's tools this access token, refreshed for as long as the command runs
    #[arg(long, value_name = "STORE:KEY")]
    google: Option<String>,
    /// Set NAME to the path of a private file that holds this secret while the command runs; can be repeated
    #[arg(long, value_name = "NAME=STORE:KEY")]
    secret_file: Vec<String>,
    /// Read lines of NAME=STORE:KEY, each taken as by --secret; can be repeated
    #[arg(long, value_name = "FILE")]
    secrets: Vec<PathBuf>,
    /// Put each host's token in a private netrc file, for module archives; can be repeated
    #[arg(long, value_name = "HOST", num_args = 1..)]
    netrc: Vec<String>,
    /// Keep the command from inheriting this variable; can be repeated
    #[arg(long, value_name = "NAME")]
    unset: Vec<String>,
    /// Hide the values in the command's stdout and stderr
    #[arg(long)]
    mask: bool,
    /// The command and its arguments
    #[arg(last = true, required = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

impl Flags {
    /// Runs the command with what `base` asks for, and with the flags laid over that.
    pub fn run_over(self, mut base: Request, selection: &Selection) -> Result<ExitCode> {
        let mut request = Request::default();
        (request.mask, request.unset) = (self.mask, self.unset);
        each("--host", &self.host, |host| request.add_host(host, "--host"))?;
        each("--env", &self.env, |pair| request.add_token(pair))?;
        each("--secret", &self.secret, |pair| request.add_secret(pair, Delivery::Value))?;
        each("--secret-file", &self.secret_file, |pair| request.add_secret(pair, Delivery::File(None)))?;
        each("--netrc", &self.netrc, |host| {
            Hostname::typed(host).map(|host| _ = request.netrc.insert(host, "--netrc".into()))
        })?;
        self.secrets.iter().try_for_each(|file| request.add_list(file))?;
        each("--field", &self.field, |pair| request.add_field(pair))?;
        each("--aws", self.aws.as_slice(), |reference| request.add_cloud(Cloud::Aws, reference))?;
        each("--google", self.google.as_slice(), |reference| request.add_cloud(Cloud::Google, reference))?;
        base.lay_over(request);
        base.check()?;
        runs::run(selection, &base, &self.command, &|store| login::offer(selection, store))
    }
}

/// Takes each value of a flag, and says in an error which one it was.
fn each(flag: &str, values: &[String], mut take: impl FnMut(&str) -> Result<()>) -> Result<()> {
    values.iter().enumerate().try_for_each(|(index, value)| {
        let place = || if values.len() == 1 { flag.to_owned() } else { format!("{flag} number {}", index + 1) };
        take(value).with_context(place)
    })
}

//! `credbay doctor`: why OpenTofu would or wouldn't get a token. It creates no credential.

mod host;
mod permissions;
mod stores;

use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;

use crate::clients::finding::{Finding, Level};
use crate::clients::report::count;
use crate::clients::tofu::cli_config::{CliConfig, list};
use crate::clients::tofu::diagnose::bypass::{self, tokens_in_clear};
use crate::clients::tofu::diagnose::{for_each_client, wiring};
use crate::clients::tofu::flags;
use crate::config::{Config, Hostname, Paths, Selection};
use crate::console;
use crate::stores::{Caller, Stores};
use host::{Holding, Verdict};

/// Check the set-up and the stores; exit 1 on a problem
#[derive(clap::Args)]
#[command(after_help = "Examples:
  credbay doctor
  credbay doctor app.terraform.io    also show where this host's token comes from")]
pub struct Doctor {
    /// A host name, or its https:// URL
    host: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Diagnosis {
    version: u32,
    ok: bool,
    host: Option<Verdict>,
    findings: Vec<Finding>,
}

impl Doctor {
    pub fn run(self, given: &Selection) -> Result<ExitCode> {
        let host = self.host.as_deref().map(str::parse).transpose()?;
        let diagnosis = diagnose(given, host.as_ref())?;
        if self.json {
            console::say(serde_json::to_string_pretty(&diagnosis)?)?;
        } else {
            diagnosis.findings.iter().map(Finding::abbreviated).try_for_each(console::say)?;
            console::say(format_args!("\n{}", diagnosis.summary()))?;
        }
        Ok(if diagnosis.ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

fn diagnose(given: &Selection, host: Option<&Hostname>) -> Result<Diagnosis> {
    let cli = CliConfig::read(given.env)?;
    let mut findings = for_each_client(given.env, |client| wiring(&cli, client));
    let is_wired = findings.iter().all(|finding| finding.level != Level::Problem);
    findings.extend(for_each_client(given.env, |client| bypass::empty_sources(&cli, client)));
    findings.extend(tokens_in_clear(&cli));

    // Args that can't be used have been reported above.
    let selection = flags::given_or_installed(given, &cli).unwrap_or_else(|_| Selection::new(given.env));
    findings.extend(other_selection(given, &cli));
    let paths = Paths::find(&selection)?;
    findings.extend(permissions::findings(&paths, &cli.locations));
    let stores = Config::load(paths.clone()).and_then(|config| Stores::open(config, Caller::COMMAND));
    let holding = match &stores {
        Ok(stores) => stores::examine(stores, host, &mut findings),
        Err(error) => {
            findings.push(Finding::problem("config", format!("{error:#}"), "correct credbay's config"));
            Holding::Unknown
        }
    };
    let host = host.map(|host| {
        let case = host::Case { host, holding, is_wired, cli: &cli, selection: &selection };
        case.judge(&paths, &mut findings)
    });
    let ok = findings.iter().all(|finding| finding.level != Level::Problem);
    Ok(Diagnosis { version: 1, ok, host, findings })
}

fn other_selection(given: &Selection, cli: &CliConfig) -> Option<Finding> {
    let block = flags::installed_block(cli).filter(|_| flags::is_given(given))?;
    let identity = |selection: &Selection| Paths::find(selection).ok().map(|paths| (paths.config_file, paths.data));
    (identity(given)? != identity(&flags::of_block(given.env, block).ok()?)?).then(|| {
        Finding::warning(
            "other-selection",
            format!(
                "the stores checked here are not the ones that the CLI uses: it passes args = {}",
                list(&block.args)
            ),
            "run `credbay doctor` without flags, or `credbay install` with these",
        )
    })
}

impl Diagnosis {
    fn summary(&self) -> String {
        let of = |level| self.findings.iter().filter(|finding| finding.level == level).count();
        let problems = if self.ok { "No problems".to_owned() } else { count(of(Level::Problem), "problem") };
        match of(Level::Warning) {
            0 => format!("{problems}."),
            warnings => format!("{problems}, {}.", count(warnings, "warning")),
        }
    }
}

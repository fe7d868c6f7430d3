//! `credbay doctor`: why OpenTofu would or wouldn't get a token. It has nothing issued.

mod blocks;
mod bypass;
mod executable;
mod host;
mod permissions;
mod stores;

use std::process::ExitCode;

use anyhow::Result;
use serde::Serialize;

pub use blocks::other_helpers;
pub use bypass::{find as bypass, tokens_in_clear};

use super::cli_config::{CliConfig, list};
use super::clients::Client;
use super::finding::{Finding, Level, for_each_client};
use super::flags;
use super::report::count;
use crate::config::{Config, Hostname, Places, Selection};
use crate::frontends::console;
use crate::stores::{FrontEnd, Stores};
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
            diagnosis.findings.iter().try_for_each(console::say)?;
            console::say(format_args!("\n{}", diagnosis.summary()))?;
        }
        Ok(if diagnosis.ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

/// Whether a client finds and starts the helper.
pub fn wiring(config: &CliConfig, client: Client) -> Vec<Finding> {
    let mut findings = blocks::findings(config, client);
    findings.extend(executable::findings(&config.places, client));
    findings
}

fn diagnose(given: &Selection, host: Option<&Hostname>) -> Result<Diagnosis> {
    let cli = CliConfig::read()?;
    let mut findings = for_each_client(|client| wiring(&cli, client));
    let is_wired = findings.iter().all(|finding| finding.level != Level::Problem);
    findings.extend(for_each_client(|client| bypass::empty_sources(&cli, client)));
    findings.extend(tokens_in_clear(&cli));

    // Args that can't be used have been reported above.
    let selection = flags::given_or_installed(given, &cli).unwrap_or_default();
    findings.extend(other_selection(given, &cli));
    let places = Places::find(&selection)?;
    findings.extend(permissions::findings(&places, &cli.places));
    let stores = Config::load(places.clone()).and_then(|config| Stores::open(config, FrontEnd::Command));
    let holding = match &stores {
        Ok(stores) => stores::examine(stores, host, &mut findings),
        Err(error) => {
            findings.push(Finding::problem("config", format!("{error:#}"), "correct credbay's config"));
            Holding::Unknown
        }
    };
    let host = host.map(|host| {
        let case = host::Case { host, holding, is_wired, cli: &cli, selection: &selection };
        case.judge(&places, &mut findings)
    });
    let ok = findings.iter().all(|finding| finding.level != Level::Problem);
    Ok(Diagnosis { version: 1, ok, host, findings })
}

fn other_selection(given: &Selection, cli: &CliConfig) -> Option<Finding> {
    let block = flags::installed_block(cli).filter(|_| flags::is_given(given))?;
    let identity = |selection: &Selection| Places::find(selection).ok().map(|places| (places.config_file, places.data));
    (identity(given)? != identity(&flags::of_block(block).ok()?)?).then(|| {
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

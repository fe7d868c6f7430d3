//! `doctor`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use crate::clients::{Finding, Level};
use crate::config::{Hostname, Selection};
use crate::runs;
use crate::setup::doctor::Diagnosis;
use crate::stores::Stores;
use crate::terminal::console;
use crate::text::counted;

/// Check the set-up and the stores; exit 1 on a problem
#[derive(clap::Args)]
#[command(after_help = "Examples:
  credbay doctor
  credbay doctor app.terraform.io    first show where this host's token comes from
  credbay doctor --project credbay.toml")]
pub struct Doctor {
    /// A host name, or its https:// URL
    host: Option<String>,
    /// Also check that every name in this credbay.toml resolves
    #[arg(long, value_name = "FILE")]
    project: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Doctor {
    pub fn run(self, given: &Selection) -> Result<ExitCode> {
        let host = self.host.as_deref().map(Hostname::typed).transpose()?;
        let of_project = |stores: &Stores, credbay: &str| {
            self.project.iter().flat_map(|file| runs::check::findings(stores, file, credbay)).collect()
        };
        let diagnosis = Diagnosis::of(given, host.as_ref(), &of_project)?;
        if self.json {
            console::say_json(&serde_json::to_string_pretty(&diagnosis)?)?;
        } else {
            diagnosis.findings.iter().try_for_each(Finding::print_abbreviated)?;
            console::say(format_args!("\n{}", summary(&diagnosis)))?;
        }
        Ok(if diagnosis.ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

fn summary(diagnosis: &Diagnosis) -> String {
    let of = |level| diagnosis.findings.iter().filter(|finding| finding.level == level).count();
    let problems = if diagnosis.ok { "No problems".to_owned() } else { counted(of(Level::Problem), "problem") };
    match of(Level::Warning) {
        0 => format!("{problems}."),
        warnings => format!("{problems}, {}.", counted(warnings, "warning")),
    }
}

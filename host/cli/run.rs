//! `run` and `export`, which read the project's file.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, ValueEnum};

use super::exec::Flags;
use crate::config::{Paths, Selection};
use crate::runs::export;
use crate::runs::project::Project;
use crate::runs::request::Request;
use crate::stores::Stores;
use crate::terminal::console;

const RUN_EXAMPLES: &str = "\
Examples:
  credbay run -- tofu apply
  credbay run -e staging --mask -- tofu plan";

const EXPORT_EXAMPLES: &str = "\
Examples:
  variables=$(credbay export) && eval \"$variables\"
  credbay export -e prod --format github >> \"$GITHUB_ENV\"";

#[derive(Args)]
struct Choice {
    /// Lay this environment of the file over the rest
    #[arg(short, long, value_name = "NAME")]
    environment: Option<String>,
    /// Read this file, rather than the nearest credbay.toml
    #[arg(long, value_name = "FILE")]
    project: Option<PathBuf>,
}

impl Choice {
    fn request(&self, selection: &Selection) -> Result<Request> {
        Project::load(self.project.as_deref(), &Paths::find(selection)?)?.request(self.environment.as_deref())
    }
}

#[derive(Args)]
#[command(after_help = RUN_EXAMPLES)]
pub struct Run {
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    flags: Flags,
}

impl Run {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        self.flags.run_over(self.choice.request(selection)?, selection)
    }
}

#[derive(Args)]
#[command(after_help = EXPORT_EXAMPLES)]
pub struct Export {
    #[command(flatten)]
    choice: Choice,
    /// The program that reads the output
    #[arg(long, default_value = "sh")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Sh,
    Dotenv,
    Json,
    Github,
}

impl Export {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let format = match self.format {
            Format::Sh => export::Format::Sh,
            Format::Dotenv => export::Format::Dotenv,
            Format::Json => export::Format::Json,
            Format::Github => export::Format::Github,
        };
        let request = self.choice.request(selection)?;
        console::reveal(export::text(&Stores::for_command(selection)?, &request, format)?.expose())
    }
}

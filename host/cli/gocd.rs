//! `gocd`: setting up a GoCD server, and answering it.

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;

use crate::config::Selection;
use crate::protocols::gocd;
use crate::stores::Stores;
use crate::{clients, console};

const REQUEST_EXAMPLE: &str = r#"Example:
  echo '{"configuration": {"Store": "pipelines"}, "keys": ["db_password"]}' |
    credbay gocd request go.cd.secrets.secrets-lookup"#;

#[derive(Subcommand)]
pub enum GocdCommand {
    /// Write the plugin's JAR for a GoCD server
    #[command(after_help = "Example:\n  credbay gocd install --dir /var/lib/go-server/plugins/external")]
    Install {
        /// The server's plugins/external directory
        #[arg(long, value_name = "DIR")]
        dir: PathBuf,
    },
    /// Answer one request, whose body is on stdin
    #[command(after_help = REQUEST_EXAMPLE)]
    Request {
        /// The request's name
        name: String,
    },
    /// Answer requests over stdio until stdin ends, as the JAR needs
    Serve,
}

impl GocdCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        match self {
            Self::Install { dir } => {
                clients::gocd::install::run(&Stores::load(selection, gocd::CALLER)?, &dir, gocd::snapshots)
            }
            Self::Request { name } => gocd::answer_once(selection, &name, &mut console::streams()),
            Self::Serve => gocd::serve(selection, console::streams()),
        }
    }
}

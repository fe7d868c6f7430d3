//! `credbay config`: what the config's files add up to, and what they may hold.

use anyhow::Result;
use clap::{Subcommand, ValueEnum};

use crate::config::{Selection, schema};
use crate::stores::Stores;
use crate::terminal::console;
use crate::text::printable;

#[derive(Subcommand)]
pub enum ConfigCommand {
    /// Print the merged config, with each option's file and without secrets
    #[command(after_help = "Example:\n  credbay config show")]
    Show,
    /// Print a JSON Schema, with which an editor can check and complete a file
    #[command(after_help = "Example:\n  credbay config schema project > credbay.schema.json")]
    Schema {
        /// The kind of file
        #[arg(default_value = "config")]
        file: File,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum File {
    Config,
    Project,
    Policy,
}

impl ConfigCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        if let Self::Schema { file } = self {
            let schema = match file {
                File::Config => schema::of_config()?,
                File::Project => schema::of_project(),
                File::Policy => schema::of_policy(),
            };
            return console::reveal(format!("{schema:#}\n"));
        }
        let stores = Stores::for_command(selection)?;
        let describe = |store: &str| stores.store(store).ok()?.description().ok().cloned();
        let (config, mut header) = (&stores.config, Vec::new());
        header.extend(config.files().map(|file| format!("read {}", file.display())));
        if header.is_empty() {
            header.push(format!("there is no {}, so the defaults hold", config.paths.config_file.display()));
        }
        header.extend(config.policy.describe());
        header.iter().try_for_each(|line| console::say(format_args!("# {}", printable(line))))?;
        console::write(config.to_text(&describe)?)
    }
}

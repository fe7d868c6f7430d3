//! `credbay config`: what the config's files add up to.

use anyhow::Result;
use clap::Subcommand;

use crate::config::Selection;
use crate::stores::Stores;
use crate::terminal::console;
use crate::text::printable;

#[derive(Subcommand)]
pub enum ConfigCommand {
    /// Print the merged config, with each key's file and without secrets
    #[command(after_help = "Example:\n  credbay config show")]
    Show,
}

impl ConfigCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let Self::Show = self;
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

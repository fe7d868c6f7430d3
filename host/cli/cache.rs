//! `cache clear`.

use anyhow::Result;
use clap::Subcommand;

use crate::config::Selection;
use crate::stores::Stores;

#[derive(Subcommand)]
pub enum CacheCommand {
    /// Drop the answers that `cache` and `offline` have kept, and the cached output of `command` sources
    #[command(after_help = "Examples:\n  credbay cache clear\n  credbay cache clear team")]
    Clear {
        /// The store's name in the config. Without it, all stores
        store: Option<String>,
    },
}

impl CacheCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let (Self::Clear { store }, stores) = (self, Stores::for_command(selection)?);
        match store {
            Some(name) => stores.store(&name)?.clear_cache(),
            None => stores.clear_caches(),
        }
    }
}

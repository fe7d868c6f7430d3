//! `plugin`: writing, testing, publishing and adding third-party plugins.

mod add;
pub mod assignment;
mod candidate;
mod component;
mod conformance;
mod connection;
mod consent;
mod copies;
mod download;
mod inspect;
mod list;
mod pinning;
mod push;
mod release;
mod remove;
mod scaffold;
mod store_table;
mod summary;
mod sync;
mod test;
mod update;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Subcommand;

pub use sync::sync;

use crate::config::Selection;

#[derive(Subcommand)]
pub enum PluginCommand {
    /// Write a folder with a working plugin, to build and make your own
    New(scaffold::New),
    /// Pin a plugin to a store and grant what it asks for, or move the store to a newer build
    Add(add::Add),
    /// Fetch and compile the plugins that the config pins
    #[command(after_help = "Examples:\n  credbay plugin sync\n  credbay plugin sync acme")]
    Sync {
        /// Only this store's plugin
        store: Option<String>,
    },
    /// Move a store to the build that its `from` leads to now, showing what changes
    Update(update::Update),
    /// Publish a plugin in an OCI registry
    Push(push::Push),
    /// List the stores, with their plugins and grants
    List,
    /// Show what a plugin is, its settings, its manifest, and the access that it asks for
    #[command(after_help = "Examples:\n  credbay plugin inspect acme.wasm\n  credbay plugin inspect vault")]
    Inspect {
        /// A .wasm component, or a bundled plugin's name
        file: PathBuf,
    },
    /// Check that a plugin keeps the contract; exit 1 if it doesn't
    Test(test::Test),
    /// Take an added plugin's store out of the config. Its secrets stay where they are
    Remove(remove::Remove),
}

impl PluginCommand {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        match self {
            Self::New(command) => command.run(),
            Self::Add(command) => command.run(selection),
            Self::Sync { store } => return sync::run(selection, store.as_deref()),
            Self::Update(command) => return command.run(selection),
            Self::Push(command) => command.run(selection),
            Self::List => return list::run(selection),
            Self::Inspect { file } => inspect::run(selection, &file),
            Self::Test(command) => command.run(selection),
            Self::Remove(command) => command.run(selection),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}

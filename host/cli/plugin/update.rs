//! `plugin update`: moves a pin to the build that its `from` leads to now.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;

use super::candidate::Candidate;
use super::pinning::{self, Pinning};
use super::release::Release;
use super::{download, sync};
use crate::config::{PluginChoice, Selection, StoreConfig};
use crate::console;
use crate::stores::Description;

#[derive(Args)]
#[command(after_help = "Examples:
  credbay plugin update
  credbay plugin update acme --from oci://registry.acme.example/credbay/acme:2.1.0")]
pub struct Update {
    /// The store to update; without it, each store in your config whose plugin has a `from`
    store: Option<String>,
    /// Another tag or URL to take the build from, and to follow from now on
    #[arg(long, value_name = "LOCATION", requires = "store")]
    from: Option<String>,
    /// A cosign public key that must have signed the build, in place of the one that it was added with
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Accept a plugin of another name, or an older version
    #[arg(long)]
    force: bool,
    /// Agree without being asked. A build that asks for more is then refused
    #[arg(long)]
    yes: bool,
}

impl Update {
    /// Goes on past a store that can't be updated, and then fails.
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        let (_, stores) = pinning::open(selection)?;
        let mut names = Vec::new();
        match &self.store {
            Some(name) => names.push(&stores.config.store(name)?.name),
            None => {
                let own = stores.config.stores.iter().filter(|store| store.from.is_some() && store.is_in_users_file());
                names.extend(own.map(|store| &store.name));
            }
        }
        if names.is_empty() {
            console::say("No store in your own config has a plugin with `from`, so there is nothing to update.")?;
        }
        let mut status = ExitCode::SUCCESS;
        for name in names {
            if let Err(error) = self.update(selection, name) {
                status = console::report(&error.context(format!("can't update the store `{name}`")));
            }
        }
        Ok(status)
    }

    fn update(&self, selection: &Selection, name: &str) -> Result<()> {
        let (document, stores) = pinning::open(selection)?;
        let old = stores.config.store(name)?;
        let from = self.from.as_deref().map(str::parse).transpose().context("--from")?.or(old.from.clone());
        let from = from.context("its plugin has no `from`; give --from, or a newer file to `credbay plugin add`")?;
        let pinning = Pinning::new(&stores, document, name, self.yes)?;
        let key = self.key.as_deref().map(download::read_key).transpose()?;
        let candidate = Candidate::fetch(&stores, from.clone(), key, Some(old))?;
        let new = &candidate.component;

        let is_pinned = matches!(&old.plugin, PluginChoice::Pinned { sha256, .. } if *sha256 == new.sha256);
        if is_pinned && old.from == Some(from) {
            candidate.keep(name, &stores.config.paths)?;
            let Description { name: plugin, version, .. } = &new.description;
            return console::say(format_args!("{name}: {plugin} {version} is up to date"));
        }
        let old_description = sync::fetch_if_needed(&stores.config, old).and_then(|_| pinning.old_description());
        if !self.force && !is_pinned {
            match old_description.map(|old| Release::of(&old)).or_else(|error| recorded_release(old).ok_or(error)) {
                Ok(old) => Release::of(&new.description).ensure_follows(&old)?,
                Err(error) if self.yes => {
                    let advice = "run this without --yes, or pass --force";
                    return Err(error.context(format!("the pinned build can't be compared with the new one: {advice}")));
                }
                // The user is told that the builds can't be compared, and is asked.
                Err(_) => {}
            }
        }
        pinning.finish(&candidate, &[])
    }
}

fn recorded_release(store: &StoreConfig) -> Option<Release> {
    let PluginChoice::Pinned { path, .. } = &store.plugin else { return None };
    Release::recorded_beside(path)
}

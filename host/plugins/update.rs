//! `plugin update`: moves a pin to the build that its `from` leads to now.

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};

use super::{Candidate, Choices, Pinning, Release, download, pinning, sync};
use crate::config::{PluginChoice, Selection, StoreConfig};
use crate::stores::Description;
use crate::terminal::console;

pub struct Update<'a> {
    /// Where to take the build from, in place of the store's `from`.
    pub from: Option<&'a str>,
    pub key: Option<&'a Path>,
    pub force: bool,
    pub yes: bool,
}

impl Update<'_> {
    /// Goes on past a store that can't be updated, and then fails.
    pub fn run(self, selection: &Selection, store: Option<&str>) -> Result<ExitCode> {
        let (_, stores) = pinning::open(selection)?;
        let own = stores
            .config
            .stores
            .iter()
            .filter(|store| store.from.is_some() && store.extension.is_none() && store.is_in_users_file());
        let names = match store {
            Some(name) => vec![&stores.config.store(name)?.name],
            None => own.map(|store| &store.name).collect(),
        };
        if names.is_empty() {
            console::say("No store in your own config has a plugin with `from`, so there is nothing to update.")?;
        }
        let update =
            |name: &String| self.update(selection, name).with_context(|| format!("can't update the store `{name}`"));
        Ok(console::report_all(names.into_iter().filter_map(|name| update(name).err())))
    }

    fn update(&self, selection: &Selection, name: &str) -> Result<()> {
        let (document, stores) = pinning::open(selection)?;
        let old = stores.config.store(name)?;
        let from = self.from.map(str::parse).transpose().context("--from")?.or(old.from.clone());
        let from = from.context("its plugin has no `from`; give --from, or a newer file to `credbay plugin add`")?;
        let pinning = Pinning::new(&stores, document, name, Choices { yes: self.yes, ..Choices::default() })?;
        let key = self.key.map(download::read_key).transpose()?;
        let candidate = Candidate::fetch(&stores, from.clone(), key, Some(old))?;
        let new = &candidate.component;

        let is_pinned = matches!(&old.plugin, PluginChoice::Pinned { sha256, .. } if *sha256 == new.sha256);
        if is_pinned && old.from == Some(from) {
            candidate.keep(name, &stores.config.paths)?;
            if old.artifact.as_deref() != candidate.artifact() {
                pinning.pin_again(&candidate)?;
            }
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
        pinning.finish(&candidate)
    }
}

fn recorded_release(store: &StoreConfig) -> Option<Release> {
    let PluginChoice::Pinned { path, .. } = &store.plugin else { return None };
    Release::recorded_beside(path)
}

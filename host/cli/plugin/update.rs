//! `plugin update`: moves a pin to the build that its `from` leads to now.

use std::cmp::Ordering;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::candidate::Candidate;
use super::pinning::{self, Pinning};
use super::{download, sync};
use crate::config::{PluginChoice, Selection};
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
        let described = sync::fetch_if_needed(&stores.config, old).and_then(|_| pinning.old_description());
        if !self.force && !is_pinned {
            let described =
                described.context("the pinned build can't be compared with the new one, so pass --force")?;
            ensure_successor(&described, &new.description)?;
        }
        pinning.finish(&candidate, &[])
    }
}

/// A signature names no repository or version, so a signed build of anything could have been put under this tag.
fn ensure_successor(old: &Description, new: &Description) -> Result<()> {
    ensure!(
        old.name == new.name,
        "the new build is another plugin, `{}` and not `{}`; if you mean that, pass --force",
        new.name,
        old.name
    );
    ensure!(
        compare_versions(&new.version, &old.version) != Ordering::Less,
        "the new build's version, {}, is older than the pinned {}; if you mean that, pass --force",
        new.version,
        old.version
    );
    Ok(())
}

/// Orders as Semantic Versioning does, and also takes a leading `v` and any number of parts.
fn compare_versions(one: &str, other: &str) -> Ordering {
    // A part that is a number sorts before one that is text, as `Ok` does before `Err`.
    fn parts(text: &str) -> Vec<Result<u64, &str>> {
        text.split('.').map(|part| part.parse().map_err(|_| part)).collect()
    }
    let [one, other] = [one, other].map(|version| {
        let version = version.trim_start_matches('v').split('+').next().unwrap_or_default();
        let (release, candidate) = version.split_once('-').unwrap_or((version, ""));
        let mut release = parts(release);
        while release.pop_if(|last| *last == Ok(0)).is_some() {}
        (release, candidate.is_empty(), parts(candidate))
    });
    one.cmp(&other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_are_ordered_as_semver_orders_them() {
        let ascending = ["0.9.0", "0.10.0", "1.0.0-2", "1.0.0-rc.2", "1.0.0-rc.10", "1.0.0", "v1.0.1", "1.1", "2026.1"];
        for pair in ascending.windows(2) {
            assert_eq!(compare_versions(pair[0], pair[1]), Ordering::Less, "{pair:?}");
        }
        assert_eq!(compare_versions("1.2", "v1.2.0+build.7"), Ordering::Equal);
    }
}

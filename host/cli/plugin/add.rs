//! `plugin add`: a new store for a plugin, or a newer build for an old one.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use super::assignment::{self, Assignment};
use super::component::Component;
use super::consent::{self, Request};
use super::store_table::StoreTable;
use super::{installed, summary};
use crate::config::{self, Config, ConfigEdit, HostPattern, Paths, PluginChoice, Selection, StoreConfig};
use crate::console;
use crate::platform::files::{self, Durability};
use crate::stores::{Caller, Description, Grants, Stores};

const EXAMPLES: &str = "\
Examples:
  credbay plugin add acme.wasm --store acme --host registry.acme.example \\
      --set address=https://secrets.acme.example --set 'token={env=\"ACME_TOKEN\"}'
  credbay plugin add acme-2.wasm --store acme";

#[derive(Args)]
#[command(after_help = format!("{}\n\n{EXAMPLES}", assignment::HELP))]
pub struct Add {
    /// The plugin, a .wasm component
    file: PathBuf,
    /// The store to make, or to move to this build
    #[arg(long, value_name = "NAME")]
    store: String,
    /// A host for the store to serve, such as registry.example or '*.corp.example'
    #[arg(long = "host", value_name = "PATTERN")]
    hosts: Vec<String>,
    /// One of the plugin's settings
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Agree without being asked. A newer build that asks for more is then refused
    #[arg(long)]
    yes: bool,
}

/// What the config is about to say.
struct Plan {
    assignments: Vec<Assignment>,
    wanted: Grants,
    /// The part of `wanted` that the store doesn't have yet.
    widening: Grants,
    /// The part of `widening` that is a newer build's doing, and not the user's.
    unforeseen: Grants,
}

impl Add {
    pub fn run(self, selection: &Selection) -> Result<()> {
        ensure!(config::is_name(&self.store), "a store's name is 1 to 64 letters, digits, `-` and `_`");
        let paths = Paths::find(selection)?;
        let mut edit = ConfigEdit::open(&paths)?;
        let stores = Stores::open(edit.preview()?, Caller::COMMAND)?;
        let old = stores.config.store(&self.store).ok();
        if let Some(PluginChoice::Bundled(plugin)) = old.map(|old| &old.plugin) {
            bail!("the store `{}` uses the bundled plugin `{}`; choose another name", self.store, plugin.name);
        }
        let hosts = self.new_hosts(old)?;
        let new = Component::load(&stores, &self.file)?;
        // Its file may have been changed or lost, which adding it again repairs.
        let described = old.and_then(|_| stores.store(&self.store).ok()?.description().ok().cloned());

        let copy = installed::copy_name(&self.store, &new.sha256);
        let mut table = StoreTable::of(&mut edit.document, &self.store)?;
        table.pin(&copy, &new.sha256);
        table.add_hosts(&hosts);
        let plan = self.plan(&stores, &mut edit, &new.description, old.map(|_| described.as_ref()))?;
        self.try_out(&stores, edit.preview()?, &new.sha256)?;

        console::write(summary::heading(&new))?;
        if let Some(old) = old {
            console::write(upgrade_report(old, described.as_ref(), &new, &plan))?;
        }
        console::write(self.report(&plan, &hosts, old.is_some(), &paths))?;
        self.ask(&plan, old.is_some())?;

        let config = edit.preview()?;
        let copy = paths.config_path(&copy)?;
        files::write_private(&copy, &new.bytes, Durability::Synced)?;
        edit.save().inspect_err(|_| installed::discard_copy(&stores.config, &self.store, &copy))?;
        if let Some(PluginChoice::Pinned { path, .. }) = old.map(|old| &old.plugin) {
            installed::discard_copy(&config, &self.store, path);
        }
        self.conclude(&config, old.is_some())
    }

    fn new_hosts(&self, old: Option<&StoreConfig>) -> Result<Vec<HostPattern>> {
        let mut hosts = Vec::new();
        for text in &self.hosts {
            let host: HostPattern = text.parse().context("--host")?;
            if !hosts.contains(&host) && old.is_none_or(|old| !old.hosts.contains(&host)) {
                hosts.push(host);
            }
        }
        Ok(hosts)
    }

    /// Puts the settings and grants into the unsaved config. `old` is `Some` for an upgrade, with the
    /// old build's description if that can still be had.
    fn plan(
        &self,
        stores: &Stores,
        edit: &mut ConfigEdit,
        new: &Description,
        old: Option<Option<&Description>>,
    ) -> Result<Plan> {
        let assignments = assignment::parse_all(&self.settings, new, &edit.preview()?.paths)?;
        StoreTable::of(&mut edit.document, &self.store)?.assign(&assignments)?;
        let config = edit.preview()?;
        let store = config.store(&self.store)?;
        let request = Request::new(store, new, stores)?;
        let wanted = request.all()?;
        let widening = wanted.beyond(&store.allow);
        let foreseen = request.only(|access| match old {
            Some(old) => {
                old.is_some_and(|old| old.access.contains(access)) && consent::is_assigned(access, &assignments)
            }
            None => true,
        })?;
        ensure!(
            config::allow::redacted(&widening) == widening,
            "a grant follows from a value that a source gives, which may be a secret and can't be written into the \
             config; give that setting as text"
        );
        StoreTable::of(&mut edit.document, &self.store)?.allow(&widening)?;
        Ok(Plan { unforeseen: widening.beyond(&foreseen), assignments, wanted, widening })
    }

    /// Has the grants checked and the settings validated, which gives the plugin no access yet.
    fn try_out(&self, stores: &Stores, mut config: Config, sha256: &str) -> Result<()> {
        for store in config.stores.iter_mut().filter(|store| store.name == self.store) {
            store.plugin = PluginChoice::Pinned { path: std::path::absolute(&self.file)?, sha256: sha256.to_owned() };
            // Its directory would be made before the user has agreed.
            store.allow.data = false;
        }
        stores.reopen(config)?.store(&self.store)?.abilities().map(drop)
    }

    fn report(&self, plan: &Plan, hosts: &[HostPattern], is_upgrade: bool, paths: &Paths) -> String {
        let (title, nothing) = match is_upgrade {
            true => ("Beyond what it was granted, it asks to:", "\nIt asks for no new access.\n"),
            false => ("It asks to:", "\nIt asks for no access.\n"),
        };
        let mut text = summary::section(title, summary::grants(&plan.widening)).unwrap_or(nothing.into());
        text.extend(summary::section("It will be given the credentials of:", hosts.iter().map(HostPattern::to_string)));
        let names = plan.assignments.iter().map(|assignment| assignment.name.clone());
        text.extend(summary::section("These settings change:", names).filter(|_| is_upgrade));
        let data = paths.store_data(&self.store);
        if plan.widening.data && data.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
            text +=
                &format!("\nIt will see the files that an earlier store of this name left in {}.\n", data.display());
        }
        text
    }

    fn ask(&self, plan: &Plan, is_upgrade: bool) -> Result<()> {
        match (self.yes, is_upgrade) {
            (true, _) if config::allow::needs_answer(&plan.widening) => bail!(
                "nothing was changed: --yes never grants programs, and plain http is for loopback only unless you \
                 agree to it. Run this without --yes"
            ),
            (true, _) if plan.unforeseen == Grants::default() => Ok(()),
            (true, _) => bail!(
                "nothing was changed: --yes never lets a newer build widen a grant. Run this without --yes, or, {}",
                config::allow::advice(&plan.unforeseen, &self.store)
            ),
            (false, true) => consent::confirm(&format!("Move the store `{}` to this build?", self.store)),
            (false, false) => consent::confirm(&format!("Add it as the store `{}`?", self.store)),
        }
    }

    fn conclude(&self, config: &Config, is_upgrade: bool) -> Result<()> {
        let (name, file) = (&self.store, config.paths.config_file.display());
        console::say(format_args!("\n{} the store `{name}` in {file}.", if is_upgrade { "Updated" } else { "Added" }))?;
        let store = config.store(name)?;
        if store.hosts.is_empty() && store.gocd.is_none() && !config.fallback.contains(name) {
            console::say("It serves no host yet: add it again with --host, or put it in `fallback`.")?;
        }
        console::say(format_args!("To check it: credbay plugin test --store {name}"))
    }
}

fn upgrade_report(old: &StoreConfig, described: Option<&Description>, new: &Component, plan: &Plan) -> String {
    let mut text = match (&old.plugin, described) {
        (PluginChoice::Pinned { sha256, .. }, _) if *sha256 == new.sha256 => {
            "\nThis is the build that is pinned.\n".into()
        }
        (_, Some(described)) => {
            summary::section("Changes from the pinned build:", summary::changes(described, &new.description)).unwrap_or(
                "\nIts code differs from the pinned build's. Its version, settings and access don't.\n".into(),
            )
        }
        (_, None) => "\nThe pinned build is missing or has changed, so the two can't be compared.\n".into(),
    };
    let mut after = old.allow.clone();
    after.extend(&plan.widening);
    let title = format!("It no longer asks to do this, but still may until you edit [stores.{}.allow]:", old.name);
    text.extend(summary::section(&title, summary::grants(&after.beyond(&plan.wanted))));
    text
}

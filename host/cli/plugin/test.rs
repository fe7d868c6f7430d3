//! `plugin test`: finds or makes the store that the conformance suite runs on.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::{ArgGroup, Args};
use toml_edit::DocumentMut;

use super::component::Component;
use super::conformance::Format;
use super::connection::Connection;
use super::consent::{self, Request};
use super::store_table::StoreTable;
use super::{assignment, conformance, summary};
use crate::config::{Config, Paths, PluginChoice, Selection, allow};
use crate::console;
use crate::stores::settings::proposal::ProposedDefault;
use crate::stores::{Access, Caller, Compiler, Grants, Stores};

/// The name of the store that a file is tested in.
const STORE: &str = "plugin-test";

const EXAMPLES: &str = "\
It writes to the real backend, under keys that have credbay-test- in them, and deletes them again.

Examples:
  credbay plugin test acme.wasm --set address=http://127.0.0.1:8642
  credbay plugin test --store acme --key registry.acme.example --json";

#[derive(Args)]
#[command(group = ArgGroup::new("subject").required(true).args(["file", "store"]))]
#[command(after_help = format!("{}\n\n{EXAMPLES}", assignment::HELP))]
pub struct Test {
    /// A .wasm component, to test in a temporary store
    file: Option<PathBuf>,
    /// A store to test as it is configured
    #[arg(long, value_name = "NAME", conflicts_with_all = ["ca", "cert", "cert_key", "timeout"])]
    store: Option<String>,
    /// One of the file's settings
    #[arg(long = "set", value_name = "KEY=VALUE", conflicts_with = "store")]
    settings: Vec<String>,
    #[command(flatten)]
    connection: Connection,
    /// A key that the backend has, which must be found. It is only read
    #[arg(long = "key", value_name = "KEY")]
    keys: Vec<String>,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    /// Grant what the file asks for, for this test, without being asked
    #[arg(long)]
    yes: bool,
}

impl Test {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let config = Config::load(Paths::find(selection)?)?;
        let format = if self.json { Format::Json } else { Format::Text };
        let Some(file) = &self.file else {
            let stores = Stores::open(config, Caller::COMMAND)?;
            return conformance::run(&stores, &self.store.unwrap_or_default(), self.keys, format);
        };
        let stores = Stores::open_with(config, Caller::COMMAND, Compiler::Fast)?;
        if let Some(store) = file.to_str().filter(|name| !file.is_file() && stores.config.store(name).is_ok()) {
            bail!("{store} is not a file; to test the store of that name, write --store {store}");
        }
        let scratch = tempfile::Builder::new().prefix("credbay-test-").tempdir();
        let scratch = scratch.context("can't make a temporary directory")?;
        let config = self.config_for(file, &stores, scratch.path())?;
        let stores = Stores::open_with(config, Caller::COMMAND, Compiler::Fast)?;
        let outcome = conformance::run(&stores, STORE, self.keys, format);
        stores.prune_compile_cache(&[]);
        outcome
    }

    /// How to show what a question is about. With `--json`, stdout is for the results alone.
    fn show(&self) -> fn(String) -> Result<()> {
        let on_stderr = |text: String| {
            console::tell(text.trim_end());
            Ok(())
        };
        if self.json { on_stderr } else { console::write }
    }

    /// The user's config, so that the same grants are refused, with one more store. What that store
    /// keeps, and its session, go to `scratch`.
    fn config_for(&self, file: &Path, stores: &Stores, scratch: &Path) -> Result<Config> {
        let component = Component::load(stores, file)?;
        let mut config = stores.config.clone();
        (config.paths.data, config.paths.state) = (scratch.join("data"), scratch.join("state"));
        if !config.paths.config_directory().is_dir() {
            // A `command` source needs somewhere to run.
            config.paths.config_file = scratch.join("config.toml");
        }

        let assignments = assignment::parse_all(&self.settings, &component.description, &config.paths)?;
        let store_with = |defaults: &[ProposedDefault]| {
            let mut document = DocumentMut::new();
            let mut table = StoreTable::of(&mut document, STORE)?;
            table.pin("path", "unused", &component.sha256);
            table.assign(&assignments)?;
            self.connection.apply(&mut table)?;
            table.set_defaults(defaults)?;
            let arguments = Paths { config_file: "--set".into(), ..config.paths.clone() };
            Config::parse(arguments, document.to_string())?.store(STORE).cloned()
        };
        let mut store =
            store_with(&consent::choose_defaults(&component, &store_with(&[])?, true, self.yes, self.show())?)?;
        store.plugin = PluginChoice::Pinned { path: std::path::absolute(file)?, sha256: component.sha256.clone() };
        // The check is of what the plugin keeps exactly, and sealing would hand it nothing but base64.
        store.seal = false;

        let scratch_stores = stores.reopen(config.clone())?;
        let request = Request::new(&store, &component, &scratch_stores)?;
        let wanted = request.all()?;
        // Naming a URL is consent to reach it, and an empty directory gives away nothing.
        let implied = request.only(|access| match access {
            Access::Http(_) => consent::is_assigned(access, &assignments),
            other => matches!(other, Access::Data),
        })?;
        if allow::needs_answer(&wanted) || (!self.yes && wanted.beyond(&implied) != Grants::default()) {
            let asked = summary::section("It asks to:", summary::grants(&wanted));
            self.show()(summary::heading(&component) + &asked.unwrap_or_default())?;
            if self.yes {
                consent::ensure_yes_suffices(&wanted)?;
            }
            consent::confirm("Allow that for this test?")?;
        }
        store.allow = wanted;
        config.stores.retain(|other| other.name != STORE);
        config.stores.push(store);
        Ok(config)
    }
}

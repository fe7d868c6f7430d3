//! `plugin test`: finds or makes the store that the conformance suite runs on.

use std::path::Path;

use anyhow::{Context, Result, bail};
use toml_edit::DocumentMut;

use super::{Format, conformance};
use crate::config::{Config, Paths, PluginChoice, Selection};
use crate::plugins::{Choices, Component, Request, StoreTable, assignment, consent, summary};
use crate::state::State;
use crate::stores::settings::StoreKey;
use crate::stores::{Access, Caller, Compiler, Grants, Stores};
use crate::terminal::console;

/// The name of the store that a file is tested in.
const STORE: &str = "plugin-test";

/// Tests a store as it is configured. `keys` must be found in it.
pub fn of_store(selection: &Selection, store: &str, keys: Vec<String>, format: Format) -> Result<()> {
    conformance::run(&Stores::for_command(selection)?.with_run(), store, keys, format)
}

/// Tests a component in a temporary store.
pub fn of_file(selection: &Selection, file: &Path, choices: &Choices, keys: Vec<String>, format: Format) -> Result<()> {
    let stores = Stores::open_with(Config::load(Paths::find(selection)?)?, Caller::COMMAND, Compiler::Fast)?;
    if let Some(store) = file.to_str().filter(|name| !file.is_file() && stores.config.store(name).is_ok()) {
        bail!("{store} is not a file; to test the store of that name, write --store {store}");
    }
    let scratch = tempfile::Builder::new().prefix("credbay-test-").tempdir();
    let scratch = scratch.context("can't make a temporary directory")?;
    let config = config_for(file, choices, format, &stores, scratch.path())?;
    let stores = Stores::open_with(config, Caller::COMMAND, Compiler::Fast)?.with_run();
    let outcome = conformance::run(&stores, STORE, keys, format);
    // The store's ledger goes with `scratch`. A store that keeps values has nothing to revoke.
    let _ = stores.store(STORE).and_then(|store| store.revoke_leases(None));
    stores.prune_compile_cache(&[]);
    outcome
}

/// How to show what a question is about. With `--json`, stdout is for the results alone.
fn show(format: Format) -> fn(String) -> Result<()> {
    let on_stderr = |text: String| {
        console::tell(text.trim_end());
        Ok(())
    };
    if format == Format::Json { on_stderr } else { console::write }
}

/// The user's config, so that the same grants are refused, with one more store. What that store
/// keeps, and its session, go to `scratch`.
fn config_for(file: &Path, choices: &Choices, format: Format, stores: &Stores, scratch: &Path) -> Result<Config> {
    let mut config = stores.config.clone();
    let component = Component::load(stores, file, |sha256| config.policy.admit_for_testing(file, sha256))?;
    (config.paths.data, config.paths.state) = (scratch.join("data"), State::new(&scratch.join("state"), None));
    if !config.paths.config_directory().is_dir() {
        // A `command` source needs somewhere to run.
        config.paths.config_file = scratch.join("config.toml");
    }

    let assignments = assignment::parse_all(&choices.settings, &component.description, &config.paths)?;
    let store_with = |defaults: &[StoreKey]| {
        let mut document = DocumentMut::new();
        let mut table = StoreTable::of(&mut document, STORE)?;
        table.pin("path", "unused", &component.sha256);
        table.set(assignments.iter().chain(&choices.keys).chain(defaults))?;
        let arguments = Paths { config_file: "--set".into(), ..config.paths.clone() };
        Config::parse(arguments, document.to_string())?.store(STORE).cloned()
    };
    let mut store = store_with(&consent::choose_defaults(
        &component,
        &store_with(&[])?,
        &config.policy,
        true,
        choices.yes,
        show(format),
    )?)?;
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
    let needing_answer = request.needing_answer(&wanted, &assignments);
    if needing_answer != Grants::default() || (!choices.yes && wanted.beyond(&implied) != Grants::default()) {
        let asked = summary::section("It asks to:", summary::grants(&wanted));
        show(format)(summary::heading(&component) + &asked.unwrap_or_default())?;
        if choices.yes {
            consent::ensure_yes_suffices(&needing_answer)?;
        }
        consent::confirm("Allow that for this test?")?;
    }
    store.allow = wanted;
    config.stores.retain(|other| other.name != STORE);
    config.stores.push(store);
    Ok(config)
}

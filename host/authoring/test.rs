//! `plugin test`: finds or makes the store that the conformance suite runs on.

use std::path::Path;

use anyhow::{Context, Result, bail};
use toml_edit::DocumentMut;

use super::{Format, conformance, local_build};
use crate::config::{Config, Paths, PluginChoice, Selection};
use crate::plugins::{Choices, Component, Request, StoreTable, assignment, consent, summary};
use crate::state::State;
use crate::stores::settings::StoreKey;
use crate::stores::{Access, Caller, Grants, Settings, Store, Stores};
use crate::terminal::console;

/// The name of the store that a file is tested in.
const STORE: &str = "plugin-test";

/// What to check, and how to say it.
pub struct Options {
    /// These must be found in the store.
    pub keys: Vec<String>,
    /// Whether the plugin's `login` runs first.
    pub login: bool,
    pub format: Format,
}

/// Tests a store as it is configured.
pub fn of_store(selection: &Selection, store: &str, options: Options) -> Result<()> {
    run(&Stores::for_command(selection)?.with_run(), store, options)
}

/// Tests a component in a temporary store.
pub fn of_file(selection: &Selection, file: &Path, choices: &Choices, options: Options) -> Result<()> {
    let config = Config::load(Paths::find(selection)?)?;
    if let Some(store) = file.to_str().filter(|name| !file.is_file() && config.store(name).is_ok()) {
        bail!("{store} is not a file; to test the store of that name, write --store {store}");
    }
    let mut policy = config.policy.clone();
    let (stores, component) = local_build::load(&config, file, |sha256| policy.admit_for_testing(file, sha256))?;
    let scratch = tempfile::Builder::new().prefix("credbay-test-").tempdir();
    let scratch = scratch.context("can't make a temporary directory")?;
    let mut config = config;
    config.policy = policy;
    let config = config_for(config, file, &component, choices, options.format, &stores, scratch.path())?;
    let stores = Stores::open_with(config, Caller::COMMAND, stores.sandbox.compiler())?.with_run();
    let has_logged_in = options.login;
    let outcome = run(&stores, STORE, options);
    // The store's ledger and its login go with `scratch`. A store that keeps values has nothing to revoke.
    let _ = stores.store(STORE).and_then(|store| store.revoke_leases(None));
    if has_logged_in && let Err(error) = act(&stores.store(STORE)?, "logout") {
        console::tell(format_args!("credbay: the test's login may still be valid: {error:#}"));
    }
    stores.prune_compile_cache(&[]);
    outcome
}

fn run(stores: &Stores, store: &str, options: Options) -> Result<()> {
    if options.login {
        console::tell(act(&stores.store(store)?, "login").context("can't log in")?.trim_end());
    }
    conformance::run(stores, store, options.keys, options.format)
}

fn act(store: &Store<'_>, name: &str) -> Result<String> {
    let action = store.action(name)?;
    store.run_action(&action.with_context(|| format!("the plugin has no action `{name}`"))?, &Settings::default())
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
fn config_for(
    mut config: Config,
    file: &Path,
    component: &Component,
    choices: &Choices,
    format: Format,
    stores: &Stores,
    scratch: &Path,
) -> Result<Config> {
    (config.paths.data, config.paths.state) = (scratch.join("data"), State::new(&scratch.join("state"), None));
    if !config.paths.config_directory().is_dir() {
        // A `command` source needs somewhere to run.
        config.paths.config_file = scratch.join("config.toml");
    }

    let assignments = assignment::parse_all(&choices.settings, &component.description, &config.paths)?;
    let store_with = |defaults: &[StoreKey], grants: Option<&Grants>| {
        let mut document = DocumentMut::new();
        let mut table = StoreTable::of(&mut document, STORE)?;
        table.pin("path", "unused", &component.sha256, None);
        table.set(assignments.iter().chain(&choices.keys).chain(defaults))?;
        if let Some(grants) = grants {
            table.allow(&Grants { requests: grants.requests.clone(), ..Grants::default() })?;
            table.add_headers(&grants.requests, &choices.headers)?;
        }
        let arguments = Paths { config_file: "--set".into(), ..config.paths.clone() };
        Config::parse(arguments, document.to_string())?.store(STORE).cloned()
    };
    let plain = store_with(&[], None)?;
    let defaults = consent::choose_defaults(component, &plain, &config.policy, true, choices.yes, show(format))?;
    let mut store = store_with(&defaults, None)?;
    store.plugin = PluginChoice::Pinned { path: std::path::absolute(file)?, sha256: component.sha256.clone() };
    // The check is of what the plugin keeps exactly, and encryption would hand it nothing but base64.
    store.seal = false;

    let scratch_stores = stores.reopen(config.clone())?;
    let request = Request::new(&store, component, &scratch_stores)?;
    let wanted = request.all()?;
    // Naming a URL is consent to reach it, and an empty directory gives away nothing.
    let implied = request.only(|access| match access {
        Access::Http(_) => consent::is_assigned(access, &assignments),
        other => matches!(other, Access::Data),
    })?;
    let needing_answer = request.needing_answer(&wanted, &assignments);
    if needing_answer != Grants::default() || (!choices.yes && wanted.beyond(&implied) != Grants::default()) {
        let asked = summary::section("It asks to:", summary::grants(&wanted));
        show(format)(summary::heading(component) + &asked.unwrap_or_default())?;
        if choices.yes {
            consent::ensure_yes_suffices(&needing_answer)?;
        }
        consent::confirm("Allow that for this test?")?;
    }
    let with_headers = store_with(&defaults, Some(&wanted))?;
    (store.allow, store.headers) = (Grants { requests: with_headers.allow.requests, ..wanted }, with_headers.headers);
    config.stores.retain(|other| other.name != STORE);
    config.stores.push(store);
    Ok(config)
}

//! `plugin add` for a bundled plugin. What it asks for is approved in advance, so there is nothing to agree to.

use anyhow::{Result, ensure};

use super::{Choices, StoreTable, assignment};
use crate::config::{ConfigEdit, Paths, PluginChoice, Selection};
use crate::stores::settings::StoreKey;
use crate::stores::{Caller, LOGIN_ACTION, Store, Stores};
use crate::terminal::console;

pub fn add(selection: &Selection, plugin: &str, name: &str, mut choices: Choices) -> Result<()> {
    anyhow::ensure!(
        choices.headers.is_empty(),
        "a bundled plugin takes its login from its settings, and not from --header"
    );
    let paths = Paths::find(selection)?;
    let mut edit = ConfigEdit::open(&paths)?;
    let old = edit.preview()?.store(name).ok().cloned();
    if let Some(old) = &old {
        let is_same = matches!(old.plugin, PluginChoice::Bundled(own) if own.name == plugin) && old.extension.is_none();
        ensure!(is_same, "there is a store named `{name}` already, of another kind; choose another name");
        choices.hosts.retain(|host| !old.hosts.contains(host));
    }
    let mut table = StoreTable::of(&mut edit.document, name)?;
    table.set(old.is_none().then(|| StoreKey { table: None, name: "plugin".into(), value: plugin.into() }).as_ref())?;
    table.add_hosts(&choices.hosts);
    let stores = Stores::open(edit.preview()?, Caller::COMMAND)?;
    let description = stores.store(name)?.description()?.clone();
    let settings = assignment::parse_all(&choices.settings, &description, &paths)?;
    StoreTable::of(&mut edit.document, name)?.set(choices.keys.iter().chain(&settings))?;

    let stores = stores.reopen(edit.preview()?)?;
    let store = stores.store(name)?;
    assignment::ensure_complete(store.config, &description)?;
    store.abilities()?;
    // This fails for a store that must not serve hosts.
    store.issues()?;
    let (is_unprotected, login) = (store.is_open_to_logout()?, store.action(LOGIN_ACTION)?);
    edit.save()?;

    let verb = if old.is_some() { "Updated" } else { "Added" };
    console::say(format_args!("{verb} the store `{name}` in {}.", paths.config_file.display()))?;
    match login {
        Some(_) => console::say(format_args!("To log in: credbay login {name}"))?,
        None => console::say("To check it: credbay doctor")?,
    }
    if is_unprotected {
        let (risk, remedy) = Store::logout_risk(name);
        console::tell(format_args!("Warning: {risk}. To prevent that, {remedy}."));
    }
    Ok(())
}

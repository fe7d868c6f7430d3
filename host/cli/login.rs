//! `login` and `logout`.

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use anyhow::{Context, Error, Result, anyhow};

use super::action;
use crate::config::{Hostname, Selection};
use crate::secrets::Untrusted;
use crate::stores::{LOGIN_ACTION, Stores};
use crate::terminal::console;

pub fn login(selection: &Selection, name: &str) -> Result<()> {
    let stores = Stores::for_command(selection)?;
    // A store's name has no dot and no colon.
    if let Some(host) = name.contains(['.', ':']).then(|| Hostname::typed(name).ok()).flatten() {
        return Err(advice_for(&stores, &host));
    }
    let store = stores.store(name)?;
    let action = store.action(LOGIN_ACTION)?.with_context(|| {
        format!("the store `{name}` has nothing to log in to: it takes its login from its settings; `credbay doctor` checks that")
    })?;
    action::run(&store, &action, &[]).context("can't log in")
}

/// Asks a person at a terminal whether to log in now, and gives whether they have.
pub fn offer(selection: &Selection, store: &str) -> Result<bool> {
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        return Ok(false);
    }
    let answer = console::ask(&format!("The store `{store}` needs a login. Log in now? [Y/n]"))?;
    if !answer.is_some_and(|answer| ["", "y", "yes"].contains(&answer.expose().trim().to_ascii_lowercase().as_str())) {
        return Ok(false);
    }
    let stores = Stores::for_command(selection)?;
    let store = stores.store(store)?;
    let Some(action) = store.action(LOGIN_ACTION)? else { return Ok(false) };
    // The command that is about to run owns stdout.
    console::tell(action::output_of(&store, &action, &[]).context("can't log in")?.trim_end());
    Ok(true)
}

/// Without a name, it logs out of every store.
pub fn logout(selection: &Selection, name: Option<&str>) -> Result<ExitCode> {
    let logout = Stores::for_command(selection)?.log_out(name)?;
    logout.remarks.iter().for_each(|(store, remark)| console::tell(format_args!("[{store}] {remark}")));
    if logout.failures.is_empty() {
        console::say(format_args!(
            "Logged out of {}.",
            name.map_or("every store".to_owned(), |name| format!("`{name}`"))
        ))?;
    }
    Ok(console::report_all(logout.failures))
}

fn advice_for(stores: &Stores, host: &Hostname) -> Error {
    if !Untrusted::host(host.name()).is_plain() {
        return anyhow!("that is neither a store nor a host; name one, never the token itself");
    }
    let own = format!("run `tofu login {host}`, or paste one into `credbay set {host}`");
    let route = stores.route(host).ok();
    match route.iter().flat_map(|route| &route.stores).find(|store| matches!(store.action(LOGIN_ACTION), Ok(Some(_)))) {
        Some(store) => anyhow!(
            "{host} gets its token from the store `{0}`, so run `credbay login {0}`; for a token of your own, {own}",
            store.config.name
        ),
        None => anyhow!("{host} is a host, and not a store; to give it a token, {own}"),
    }
}

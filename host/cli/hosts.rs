//! `set`, `token` and `list`.

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};

use crate::config::{Hostname, Selection, is_username};
use crate::logins::tokens::{self, Listed};
use crate::stores::{Credentials, Stores};
use crate::terminal::console;

pub fn set(selection: &Selection, host: &Hostname, username: Option<String>, store: Option<&str>) -> Result<()> {
    let set = || {
        ensure!(username.as_deref().is_none_or(is_username), "a user name has no `:` and no control character");
        let stores = Stores::for_command(selection)?;
        let route = stores.route(host)?;
        // The store is chosen first, so that nobody types a token that can't be kept.
        let named = store.map(|name| stores.store(name)).transpose()?;
        let store = named.as_ref().map_or_else(|| route.writer(host.as_str()), Ok)?;
        let name = &store.config.name;
        ensure!(store.abilities()?.can_set, "the store `{name}` is read-only");
        let credentials = Credentials::from_value(console::read_secret(&format!("Token for {host}"))?.expose())?;
        tokens::store_named(store, host, credentials, username)?;
        console::tell(format_args!("Stored the token for {host} in `{name}`."));
        named.iter().filter_map(|store| route.why_not_served(store, host)).for_each(console::tell);
        anyhow::Ok(())
    };
    set().with_context(|| format!("can't store the token for {host}"))
}

pub fn token(selection: &Selection, host: &Hostname) -> Result<()> {
    let stores = Stores::for_command(selection)?;
    console::reveal_line(tokens::required(&stores, host)?.token()?)
}

pub fn list(selection: &Selection, json: bool) -> Result<ExitCode> {
    let (rows, failures) = tokens::list(&Stores::for_command(selection)?)?;
    let status = console::report_all(failures.into_iter().map(|error| error.context("the list is incomplete")));
    if json {
        console::say_json(&serde_json::to_string_pretty(&rows)?)?;
    } else {
        let width = rows.iter().map(|row| row.host.len()).max().unwrap_or(0);
        let line = |row: &Listed| {
            let login = row.client.map(|client| format!("  ({client} password)")).unwrap_or_default();
            format!("{:width$}  {}{login}{}\n", row.host, row.store, if row.used { "" } else { "  (not used)" })
        };
        console::write(rows.iter().map(line).collect::<String>())?;
    }
    Ok(status)
}

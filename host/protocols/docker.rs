//! Docker's credential helper protocol, which OpenTofu uses for OCI registries.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};

use super::open_for_one_answer;
use crate::clients::login::{self, Login, Logins};
use crate::config::{Hostname, Selection};
use crate::platform::Environment;
use crate::secret::Secret;
use crate::stores::Stores;
use crate::streams::Streams;

const CLIENT: &str = "docker";
/// Clients tell absence from failure by these very words.
const NOT_FOUND: &str = "credentials not found in native keychain";

#[derive(Serialize, Deserialize)]
struct Message {
    #[serde(rename = "ServerURL")]
    server_url: String,
    #[serde(rename = "Username")]
    username: String,
    #[serde(rename = "Secret")]
    secret: String,
}

pub fn run(env: &'static Environment, arguments: &[OsString], streams: &mut Streams) -> Result<ExitCode> {
    let outcome = Selection::parse(env, arguments).and_then(|(selection, words)| match words[..] {
        ["get"] => get(&selection, streams),
        ["store"] => store(&selection, streams).map(|()| true),
        ["erase"] => erase(&selection, streams).map(|()| true),
        ["list"] => list(&selection, streams).map(|()| true),
        _ => {
            bail!("this is a credential helper for Docker, which takes get, store, erase or list; try `credbay --help`")
        }
    });
    // Clients read a failure from stdout.
    match outcome {
        Ok(true) => return Ok(ExitCode::SUCCESS),
        Ok(false) => streams.say(NOT_FOUND)?,
        Err(error) => streams.say(format_args!("credbay: {error:#}"))?,
    }
    Ok(ExitCode::FAILURE)
}

/// Gives `None` for a registry that isn't reached by HTTPS.
fn host_of(server_url: &str) -> Result<Option<Hostname>> {
    match server_url.split_once("://") {
        Some((scheme, _)) if !scheme.eq_ignore_ascii_case("https") => Ok(None),
        Some(_) => server_url.parse().map(Some),
        None => format!("https://{server_url}").parse().map(Some),
    }
}

fn logins(selection: &Selection, host: &Hostname) -> Result<Logins<'static>> {
    Logins::of(open_for_one_answer(selection, CLIENT)?, CLIENT, host.clone())
}

/// Gives whether there were any.
fn get(selection: &Selection, streams: &mut Streams) -> Result<bool> {
    let server_url = streams.read_text()?.expose().trim().to_owned();
    let Some(host) = host_of(&server_url)? else { return Ok(false) };
    let found = logins(selection, &host).and_then(|logins| logins.find(None));
    let Some(Login { username, password }) = found.with_context(|| format!("can't get the credentials for {host}"))?
    else {
        return Ok(false);
    };
    streams.say(serde_json::to_string(&Message { server_url, username, secret: password.expose().to_owned() })?)?;
    Ok(true)
}

fn store(selection: &Selection, streams: &mut Streams) -> Result<()> {
    let Message { server_url, username, secret } = serde_json::from_str(streams.read_text()?.expose())
        .map_err(|_| anyhow!("stdin is not a JSON object with the strings ServerURL, Username and Secret"))?;
    let host = host_of(server_url.trim())?.context("credentials are kept for https:// registries only")?;
    let new = Login { username, password: Secret::new(secret) };
    let stored = logins(selection, &host).and_then(|logins| logins.remember(&new, false, Some(server_url.trim())));
    stored.with_context(|| format!("can't store the credentials for {host}"))
}

fn erase(selection: &Selection, streams: &mut Streams) -> Result<()> {
    let Some(host) = host_of(streams.read_text()?.expose().trim())? else { return Ok(()) };
    let erased = logins(selection, &host).and_then(|logins| logins.erase(None, None));
    erased.with_context(|| format!("can't erase the credentials for {host}"))
}

/// Only Docker's own entries: it fetches all that is listed, and hands it to its daemon for a build.
fn list(selection: &Selection, streams: &mut Streams) -> Result<()> {
    let stores = open_for_one_answer(selection, CLIENT)?;
    let mut usernames = BTreeMap::new();
    for host in own_hosts(stores)? {
        if let Some(found) = Logins::of(stores, CLIENT, host.clone())?.own()? {
            let server_url = found.credentials.text("server_url").unwrap_or_else(|| host.to_string());
            usernames.insert(server_url, login::username(&found, None));
        }
    }
    streams.say(serde_json::to_string(&usernames)?)
}

fn own_hosts(stores: &Stores) -> Result<Vec<Hostname>> {
    let mut hosts = Vec::new();
    for store in stores.serving_hosts() {
        if store.abilities()?.can_list {
            hosts.extend(
                store.list()?.iter().filter_map(|key| Hostname::from_key(key.strip_prefix(CLIENT)?.strip_prefix(':')?)),
            );
        }
    }
    Ok(hosts)
}

//! Docker's credential helper protocol, which OpenTofu uses for OCI registries.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::open_for_one_answer;
use crate::clients::docker::DockerConfig;
use crate::clients::docker::helper::{Message, NOT_FOUND, RegistryLogin};
use crate::config::{Hostname, Selection};
use crate::logins::{self, Login, LoginClient, Logins, Registry, Source};
use crate::platform::Environment;
use crate::secrets::{Secret, screen};
use crate::stores::{Store, Stores};
use crate::terminal::{Streams, abort};

const CLIENT: LoginClient = LoginClient::Docker;

pub fn run(env: &'static Environment, arguments: &[OsString], streams: &mut Streams) -> Result<ExitCode> {
    if matches!(arguments, [word] if ["version", "--version", "-v"].iter().any(|verb| word == verb)) {
        streams.say(concat!("docker-credential-credbay (credbay) ", env!("CARGO_PKG_VERSION")))?;
        return Ok(ExitCode::SUCCESS);
    }
    let _guard = abort::repeat_on_stdout();
    let outcome = Selection::parse(env, arguments).and_then(|(selection, words)| match words[..] {
        ["get"] => get(&selection, streams),
        ["store"] => store(&selection, streams).map(|()| true),
        ["erase"] => erase(&selection, streams),
        ["list"] => list(&selection, streams).map(|()| true),
        _ => {
            bail!("this is a credential helper for Docker, which takes get, store, erase or list; try `credbay --help`")
        }
    });
    // Clients read a failure from stdout.
    match outcome {
        Ok(true) => return Ok(ExitCode::SUCCESS),
        Ok(false) => streams.say(NOT_FOUND)?,
        Err(error) => streams.say(screen::message(&format!("credbay: {error:#}")))?,
    }
    Ok(ExitCode::FAILURE)
}

fn logins(selection: &Selection, registry: &Registry) -> Result<Logins<'static>> {
    Logins::of(open_for_one_answer(selection, CLIENT.name())?, CLIENT, &registry.host)
}

fn wanted(registry: &Registry) -> Login {
    Login { path: registry.path.clone(), ..Login::default() }
}

/// Gives whether there is a password.
fn get(selection: &Selection, streams: &mut Streams) -> Result<bool> {
    let server_url = streams.read_text()?.expose().trim().to_owned();
    let Some(registry) = Registry::parse(&server_url)? else { return Ok(false) };
    let found = find(selection, &registry).with_context(|| format!("can't get the credentials for {}", registry.host));
    let Some(RegistryLogin { username, secret }) = found? else { return Ok(false) };
    streams.say(serde_json::to_string(&Message { server_url, username, secret: secret.expose().to_owned() })?)?;
    Ok(true)
}

/// OpenTofu asks credbay in place of the `credsStore` in Docker's config, so credbay asks that helper in turn.
fn find(selection: &Selection, registry: &Registry) -> Result<Option<RegistryLogin>> {
    let logins = logins(selection, registry)?;
    let answer = logins.find(&wanted(registry))?;
    let source = answer.as_ref().map(|answer| answer.source);
    answer.iter().for_each(|answer| logins.record_served(answer));
    let ours = answer
        .and_then(|answer| Some(RegistryLogin { username: answer.login.username?, secret: answer.login.password? }));
    match (source, DockerConfig::read(selection.env)) {
        (None, docker) => docker?.login_in_other_store(registry),
        // What the user logged in with comes before the host's token, in whichever helper it is.
        (Some(Source::HostToken), Ok(docker)) if docker.has_logged_in_to(registry) => {
            Ok(docker.login_in_other_store(registry)?.or(ours))
        }
        _ => Ok(ours),
    }
}

fn store(selection: &Selection, streams: &mut Streams) -> Result<()> {
    let Message { server_url, username, secret } = serde_json::from_str(streams.read_text()?.expose())
        .map_err(|_| anyhow!("stdin is not a JSON object with the strings ServerURL, Username and Secret"))?;
    let registry = Registry::parse(&server_url)?.context("credentials are kept for https:// registries only")?;
    ensure!(!secret.is_empty(), "the Secret is empty");
    let new = Login {
        username: Some(username).filter(|name| !name.is_empty()),
        password: Some(Secret::new(secret)),
        server_url: Some(server_url.trim().to_owned()),
        ..wanted(&registry)
    };
    let stored = logins(selection, &registry).and_then(|logins| logins.remember(new, &|_| false));
    // The registry has accepted a password and pulls will work, so this is no failure.
    if let Some(reason) = stored.with_context(|| format!("can't store the credentials for {}", registry.host))? {
        streams.tell(format_args!("credbay: the password for {} is not kept, because {reason}", registry.host));
    }
    Ok(())
}

/// `docker logout` erases several spellings of an address, and warns only if each one fails. So a
/// spelling under which nothing is kept gives "not found", or it would hide a failure of the others.
fn erase(selection: &Selection, streams: &mut Streams) -> Result<bool> {
    let Some(registry) = Registry::parse(streams.read_text()?.expose())? else { return Ok(false) };
    let erased = logins(selection, &registry).and_then(|logins| logins.erase(&wanted(&registry)));
    let erased = erased.with_context(|| format!("can't erase the credentials for {}", registry.host));
    // Docker miscounts the failures if it was given a bare host, and then shows only the helper's stderr.
    let erased = erased.inspect_err(|error| streams.tell(format_args!("credbay: {error:#}")))?;
    Ok(erased || registry.path.is_none())
}

/// Lists only Docker's own passwords, because Docker fetches all that is listed and hands it to its daemon for a build.
/// If anything fails, Docker sends no password at all, so what fails is left out.
fn list(selection: &Selection, streams: &mut Streams) -> Result<()> {
    let stores = open_for_one_answer(selection, CLIENT.name())?;
    let mut usernames = BTreeMap::new();
    let mut warn = |error: anyhow::Error| {
        streams.tell(format_args!("credbay: Docker's passwords may be incomplete: {error:#}"));
    };
    for store in stores.serving_logins() {
        let entries = logins::list(&store).map_err(&mut warn).unwrap_or_default();
        for (_, host) in entries.iter().filter(|(client, _)| *client == CLIENT) {
            usernames.extend(served_from(stores, &store, host).map_err(&mut warn).unwrap_or_default());
        }
    }
    streams.say(serde_json::to_string(&usernames)?)
}

/// The addresses in one entry for which `get` has an answer, each with its user name.
fn served_from(stores: &Stores, store: &Store<'_>, host: &Hostname) -> Result<Vec<(String, String)>> {
    let logins = Logins::of(stores, CLIENT, host)?;
    let mut served = Vec::new();
    for login in logins::read(store, &CLIENT.key(host))? {
        let registry = Registry { path: login.path, ..Registry::of_host(host.clone()) };
        let username = logins.find(&wanted(&registry))?.and_then(|answer| answer.login.username);
        // Docker finds Hub's password under one address only, whichever name it was stored by.
        let address = login.server_url.filter(|_| !registry.is_hub()).unwrap_or_else(|| registry.address());
        served.extend(username.map(|username| (address, username)));
    }
    Ok(served)
}

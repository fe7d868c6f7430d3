//! `credbay import docker`: moving passwords out of Docker's config.json.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::json;

use super::DockerConfig;
use super::config::{AUTHS, CRED_HELPERS, CREDS_STORE};
use super::install::{PROGRAM, flags_not_passed};
use crate::clients::import::{Import, cleared};
use crate::clients::logins::import::{Candidate, not_https, not_moved, store_all};
use crate::clients::tofu::flags;
use crate::clients::{Finding, NAME, Report};
use crate::config::Selection;
use crate::logins::{Login, LoginClient, Registry};
use crate::platform::Environment;
use crate::platform::files::is_same_file;
use crate::secrets::Untrusted;
use crate::stores::Stores;
use crate::terminal::console;

/// An entry of `auths`. Its address may be a URL with a password in it, which is not shown.
#[derive(derive_more::Display)]
#[display("{:#} in {}", Untrusted::url(address), file.display())]
struct Place<'a> {
    file: &'a Path,
    address: String,
}

pub fn run(import: &Import, selection: &Selection) -> Result<()> {
    let (env, report) = (selection.env, &mut Report::default());
    let path = import.file.clone().unwrap_or_else(|| DockerConfig::default_path(env));
    ensure!(import.file.is_none() || path.exists(), "the file {} does not exist", path.display());
    let mut docker = DockerConfig::read_at(env, path.clone())?;
    let candidates = candidates(&docker, &path, report);
    if candidates.is_empty() && report.is_empty() {
        return console::say("There is nothing to import.");
    }
    let moved = store_all(import, &Stores::for_command(selection)?, LoginClient::Docker, &candidates, report);
    if !moved.is_empty() && !import.dry_run {
        report.add(cleared(&path, moved.len(), "password", clear(env, &mut docker, &moved)));
        report.extend(not_installed(env, &moved));
        if flags::is_given(selection) {
            report.add(flags_not_passed("--config or --profile"));
        }
    }
    report.finish("import")
}

/// The passwords that Docker would use, with those under a registry's exact address first.
fn candidates<'a>(docker: &DockerConfig<'_>, file: &'a Path, report: &mut Report) -> Vec<Candidate<Place<'a>>> {
    let mut found = Vec::new();
    for (address, login) in docker.clear_text_logins() {
        let place = Place { file, address };
        let (registry, login) = match Registry::parse(&place.address).and_then(|registry| Ok((registry, login?))) {
            Ok((Some(registry), login)) => (registry, login),
            Ok((None, _)) => {
                report.add(not_https(place));
                continue;
            }
            Err(error) => {
                report.add(not_moved(place, &error));
                continue;
            }
        };
        if let Some(other) = docker.helper_for(&Registry::of_host(registry.host.clone())).filter(|name| name != NAME) {
            report.add(Finding::warning(
                "not-moved",
                format!("the password at {place} stays in clear: Docker ignores it, and asks the helper {other:?}"),
                "delete it there, or take that helper out of the file and import again",
            ));
            continue;
        }
        let is_exact = place.address == registry.address();
        let login = Login {
            username: Some(login.username).filter(|name| !name.is_empty()),
            password: Some(login.secret),
            // In this file, Docker takes an entry with a path for the whole registry, if that has none.
            any_path: registry.path.is_some() && !registry.is_hub(),
            path: registry.path,
            server_url: Some(place.address.clone()),
            ..Login::default()
        };
        found.push(((login.any_path, !is_exact), Candidate { place, host: registry.host, login }));
    }
    found.sort_by_key(|(rank, _)| *rank);
    without_rivals(found.into_iter().map(|(_, candidate)| candidate).collect(), report)
}

/// OpenTofu picks a password in this file by its path, but asks a helper only for the host. So a password for a path
/// stays where another password for the same host would take its place.
fn without_rivals<'a>(candidates: Vec<Candidate<Place<'a>>>, report: &mut Report) -> Vec<Candidate<Place<'a>>> {
    let has_rival = |own: &Candidate<_>| {
        let is_rival = |it: &Candidate<_>| {
            it.host == own.host && it.login.path != own.login.path && !it.login.authenticates_as(&own.login)
        };
        own.login.any_path && candidates.iter().any(is_rival)
    };
    let stays: Vec<_> = candidates.iter().map(has_rival).collect();
    let (left, moved): (Vec<_>, Vec<_>) = candidates.into_iter().zip(stays).partition(|(_, stays)| *stays);
    report.extend(left.iter().map(|(Candidate { place, host, .. }, _)| {
        Finding::warning(
            "not-moved",
            format!(
                "the password at {place} stays in clear: {host} has other passwords, and tofu tells a helper only the \
                 host"
            ),
            "if one account can read all that you use there, delete the others and import again",
        )
    }));
    moved.into_iter().map(|(candidate, _)| candidate).collect()
}

/// Empties the moved entries, as Docker does for a helper's passwords, and has Docker ask credbay for them.
fn clear(env: &Environment, docker: &mut DockerConfig<'_>, moved: &[&Candidate<Place<'_>>]) -> Result<()> {
    let mut auths = docker.object(AUTHS);
    auths.extend(moved.iter().map(|moved| (moved.place.address.clone(), json!({}))));
    docker.set(AUTHS, &auths)?;
    // Naming a helper that can't be run would break every pull, public ones too.
    if is_on_path(env) && is_same_file(&docker.path, &DockerConfig::default_path(env)) {
        if docker.default_helper().is_none() && docker.clear_text_logins().is_empty() {
            docker.set(CREDS_STORE, &NAME)?;
        }
        let mut helpers = docker.object(CRED_HELPERS);
        let unserved = registries(moved).filter(|registry| docker.helper_for(registry).is_none());
        helpers.extend(unserved.map(|registry| (registry.address(), NAME.into())));
        if !helpers.is_empty() {
            docker.set(CRED_HELPERS, &helpers)?;
        }
    }
    docker.save()
}

/// What still keeps Docker from getting these passwords from credbay.
fn not_installed(env: &Environment, moved: &[&Candidate<Place<'_>>]) -> Option<Finding> {
    let asks_credbay = |docker: DockerConfig<'_>| {
        registries(moved).all(|registry| docker.helper_for(&registry).is_some_and(|name| name == NAME))
    };
    let message = "Docker isn't set up to ask credbay for these passwords";
    (!is_on_path(env) || !DockerConfig::read(env).is_ok_and(asks_credbay))
        .then(|| Finding::warning("not-installed", message, "run `credbay install --docker`"))
}

fn registries(moved: &[&Candidate<Place<'_>>]) -> impl Iterator<Item = Registry> {
    moved.iter().map(|moved| Registry::of_host(moved.host.clone()))
}

fn is_on_path(env: &Environment) -> bool {
    env.find_on_path(PROGRAM).is_some()
}

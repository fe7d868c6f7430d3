//! What `import docker` and `import git` share: storing the passwords that they found in clear.
//!
//! A password is taken out of its file only after it has been read back from its store. So an interruption leaves it in
//! both places, never in neither.

use std::fmt::Display;

use anyhow::{Result, anyhow, bail};

use crate::clients::import::Import;
use crate::clients::{Finding, Report};
use crate::config::Hostname;
use crate::logins::{Login, LoginClient, Logins, read};
use crate::stores::{Placed, Placing, Store, Stores};
use crate::terminal::progress;

/// A password in a client's file. `P` says where, and shows no secret.
pub struct Candidate<P> {
    pub place: P,
    pub host: Hostname,
    pub login: Login,
}

/// Takes the candidates in the order in which the client prefers them, and gives those that are
/// now stored, or in a dry run would be.
pub fn store_all<'c, P: Display>(
    import: &Import,
    stores: &Stores,
    client: LoginClient,
    candidates: &'c [Candidate<P>],
    report: &mut Report,
) -> Vec<&'c Candidate<P>> {
    let progress = progress::count("Importing", candidates.len());
    let (mut is_stored, mut repeats) = (vec![false; candidates.len()], Vec::new());
    let mut report_outcome = |place: &P, outcome: Result<String>| {
        let is_ok = outcome.is_ok();
        let finding = outcome.map_or_else(|error| not_moved(place, &error), |done| Finding::ok("imported", done));
        progress.suspend(|| report.add(finding));
        progress.inc(1);
        is_ok
    };
    // Each password is written in front of the others, so the preferred one goes last.
    for (index, Candidate { place, host, login }) in candidates.iter().enumerate().rev() {
        let is_preferred = |other: &Candidate<P>| other.host == *host && client.replaces(&other.login, login);
        let outcome = match candidates[..index].iter().position(is_preferred) {
            // Writing a repeat would give the password the rank of that repeat.
            Some(first) if candidates[first].login.authenticates_as(login) => {
                repeats.push((index, first));
                continue;
            }
            Some(first) => Err(anyhow!("{client} uses the different password at {}", candidates[first].place)),
            None => Logins::of(stores, client, host).and_then(|logins| store(import, &logins, host, login)),
        };
        is_stored[index] = report_outcome(place, outcome);
    }
    for (index, first) in repeats {
        let (place, original) = (&candidates[index].place, &candidates[first].place);
        let outcome = if is_stored[first] {
            Ok(format!("the password at {place} repeats the one at {original}"))
        } else {
            Err(anyhow!("it repeats the one at {original}, which was not stored"))
        };
        is_stored[index] = report_outcome(place, outcome);
    }
    candidates.iter().zip(is_stored).filter_map(|(candidate, is_stored)| is_stored.then_some(candidate)).collect()
}

/// Says what it did.
fn store(import: &Import, logins: &Logins<'_>, host: &Hostname, login: &Login) -> Result<String> {
    login.ensure_plain_username()?;
    let (store, key) = logins.destination()?;
    let name = &store.config.name;
    let held =
        |store: &Store<'_>| anyhow::Ok(read(store, key)?.into_iter().find(|old| logins.client.replaces(login, old)));
    let holds = |store: &Store<'_>| Ok(held(store)?.map(|old| old.authenticates_as(login)));
    let placing = Placing { replaces_unreadable: false, ..import.placing() };
    match placing.place(store, holds, |store| logins.put(store, key, login.clone()))? {
        Placed::AlreadyThere => {
            // It is written again to take its place among the host's other passwords.
            if let Some(old) = held(&store.uncached())?.filter(|_| !import.dry_run) {
                logins.put(store, key, old)?;
            }
            Ok(format!("a password for {host} is in the store `{name}` already"))
        }
        Placed::Different => bail!("the store `{name}` has a different password for {host}; --force replaces it"),
        _ if import.dry_run => Ok(format!("would move a password for {host} to the store `{name}`")),
        _ => Ok(format!("stored a password for {host} in the store `{name}`")),
    }
}

pub fn not_moved(place: impl Display, error: &anyhow::Error) -> Finding {
    Finding::problem(
        "not-moved",
        format!("the password at {place} stays where it is: {error:#}"),
        "correct that and import again, or delete the password there if it is out of date",
    )
}

pub fn not_https(place: impl Display) -> Finding {
    Finding::warning(
        "not-moved",
        format!("the password at {place} stays in clear, because credbay answers for https:// only"),
        "delete it there if you no longer need it",
    )
}

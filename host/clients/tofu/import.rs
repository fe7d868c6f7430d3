//! `credbay import tfrc`: moving tokens out of the CLIs' own files.
//!
//! A file is rewritten once, at the end, and only without entries that have read back from their
//! store. So an interruption leaves a token in both places, never in neither.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::cli_config::in_force;
use super::diagnose::{Bypasses, files as file_checks};
use super::tfrc::Credentials as Entry;
use super::{ByHost, CliConfig, Client, Text, Tfrc, diagnose, flags};
use crate::clients::import::{Import, cleared};
use crate::clients::{Finding, Level, Report, shell_word};
use crate::config::{Hostname, Selection};
use crate::logins::tokens;
use crate::platform::files;
use crate::stores::{Credentials, Placed, Placing, Store, Stores};
use crate::terminal::{console, progress};

/// Which entries count.
struct Precedence<'a> {
    /// What each CLI in use obeys, or else all of the file that the user named.
    obeyed: Vec<ByHost<'a>>,
    /// What each would obey if it could read all of its files. This counts only where nothing else does.
    intended: Vec<ByHost<'a>>,
    /// The files that a CLI reads. An overridden entry in them takes over when the winner is deleted.
    read: HashSet<&'a Path>,
}

/// The entries whose credentials are in a store now.
#[derive(Default)]
struct Moved<'a>(HashSet<(&'a Path, usize)>);

pub fn run(import: &Import, given: &Selection) -> Result<()> {
    let (cli, report) = (CliConfig::read(given.env)?, &mut Report::default());
    let named = import.file.as_deref().map(Tfrc::read).transpose()?;
    let files: Vec<&Tfrc> = named.as_ref().map_or_else(|| cli.readable().collect(), |file| vec![file]);
    for error in cli.files.iter().filter(|_| named.is_none()).filter_map(|(_, file)| file.as_ref().err()) {
        report.add(Finding::problem("file-unreadable", format!("{error:#}"), "correct the file, and import again"));
    }
    report.extend(files.iter().filter_map(|file| file_checks::stray_token(file)));
    let hosts = by_host(&files, report);
    if hosts.is_empty() && report.is_empty() {
        return console::say("There is nothing to import.");
    }
    let stores = Stores::for_command(&flags::given_or_installed(given, &cli)?)?;
    let (precedence, mut moved) = (Precedence::new(&cli, named.as_ref()), Moved::default());
    let progress = progress::count("Importing", hosts.len());
    for (host, entries) in &hosts {
        let mut findings = Vec::new();
        match import_host(import, &stores, host, entries, &precedence, &mut findings) {
            Ok(stored) => {
                let is_stored = |entry: &&&Entry| stored.is_some_and(|stored| entry.matches(&stored.object));
                let (same, ignored): (Vec<&&Entry>, _) = entries.iter().partition(is_stored);
                same.into_iter().for_each(|entry| moved.insert(entry));
                findings.extend(ignored.into_iter().map(|entry| not_imported(entry)));
            }
            Err(error) => findings.push(Finding::problem(
                "not-moved",
                format!("{host} stays where it is: {error:#}"),
                "correct that and import again, or delete the entry if it is out of date",
            )),
        }
        progress.suspend(|| report.extend(findings));
        progress.inc(1);
    }
    drop(progress);
    for file in &files {
        clear(import, file, &moved, report);
    }
    if !moved.0.is_empty() && !import.dry_run {
        report.extend(remaining_problems(&CliConfig::read(given.env)?, &hosts, &files));
    }
    report.finish("import")
}

/// Gives the entry that the store now has, or none if the CLI ignores them all.
fn import_host<'a>(
    import: &Import,
    stores: &Stores,
    host: &Hostname,
    entries: &[&'a Entry],
    precedence: &Precedence<'a>,
    findings: &mut Vec<Finding>,
) -> Result<Option<&'a Entry>> {
    let obeyed = precedence.obeyed.iter().find_map(|hosts| hosts.get(host));
    let winners = obeyed.or_else(|| precedence.intended.iter().find_map(|hosts| hosts.get(host)));
    let Some((&entry, tied)) = winners.and_then(|winners| winners.split_last()) else { return Ok(None) };
    let location = &entry.location;
    if let Some(other) = tied.iter().find(|other| !other.matches(&entry.object)) {
        bail!("{} and {location} differ, and the CLI takes either; delete the wrong one", other.location);
    }
    let credentials = Credentials::from_json(&entry.object).with_context(|| location.to_string())?;
    ensure!(credentials.token().is_some(), "{location} has no `token`");
    let Some(outcome) = store(import, stores, host, entry, &credentials, obeyed.is_some())? else { return Ok(None) };
    findings.push(Finding::ok("imported", outcome));
    let is_read =
        |other: &Entry| precedence.read.contains(&*other.location.path) && other.accepted_hostname().is_some();
    if let Some(other) = entries.iter().rfind(|other| is_read(other) && !other.matches(&entry.object)) {
        bail!("without {location}, the CLI would use the other token at {}; delete that one", other.location);
    }
    Ok(Some(entry))
}

/// Says what it did. An entry that the CLI doesn't obey never replaces the credentials that are in use.
fn store(
    import: &Import,
    stores: &Stores,
    host: &Hostname,
    entry: &Entry,
    credentials: &Credentials,
    is_obeyed: bool,
) -> Result<Option<String>> {
    let (route, key) = (stores.route(host)?, host.as_str());
    let store = route.writer(key)?;
    let name = &store.config.name;
    let holds = |store: &Store<'_>| {
        let found = if store.exists(key)? { store.find(key) } else { Ok(None) };
        let found = found
            .map_err(|error| if import.force { error } else { anyhow!("{error:#}; --force replaces that value") })?;
        Ok(found.map(|found| entry.matches(found.credentials.json().expose())))
    };
    let placing = Placing { replaces_different: import.force && is_obeyed, ..import.placing() };
    Ok(Some(match placing.place(store, holds, |store| tokens::store(store, host, credentials))? {
        Placed::AlreadyThere => format!("{host} is in the store `{name}` already"),
        Placed::Different if !is_obeyed => return Ok(None),
        Placed::Different => bail!("the store `{name}` has different credentials for it; --force replaces them"),
        _ if !import.dry_run => format!("stored {host} in the store `{name}`"),
        _ => format!("would {} {host} to the store `{name}`", if entry.location.is_in_json { "move" } else { "copy" }),
    }))
}

/// Takes what has moved out of a file, or says which lines to delete.
fn clear(import: &Import, file: &Tfrc, moved: &Moved<'_>, report: &mut Report) {
    let entries = file.blocks.credentials.iter().filter(|entry| moved.contains(entry));
    let count = entries.clone().count();
    if !file.is_editable() {
        let when = if import.dry_run { "after the import, " } else { "" };
        report.extend(entries.map(|entry| {
            let message =
                format!("the block for {} is still in clear, and the CLI prefers a block to credbay", entry.label());
            Finding::warning("block-left", message, format!("{when}{}", entry.location.deletion()))
        }));
    } else if count > 0 && !import.dry_run {
        report.add(cleared(&file.path, count, "token", rewrite(file, moved)));
    }
}

impl<'a> Precedence<'a> {
    fn new(cli: &'a CliConfig, named: Option<&'a Tfrc>) -> Self {
        let clients = Client::in_use(cli.locations.env);
        let (read, looked_at): (Vec<_>, Vec<_>) = match named {
            Some(file) => (vec![vec![file]], Vec::new()),
            None => clients.iter().map(|client| (cli.effective(*client), cli.looked_at(*client))).unzip(),
        };
        Self {
            obeyed: read.iter().map(|files| in_force(files)).collect(),
            intended: looked_at.iter().map(|files| in_force(files)).collect(),
            read: read.iter().flatten().map(|&file| file.path.as_path()).collect(),
        }
    }
}

impl<'a> Moved<'a> {
    fn insert(&mut self, entry: &'a Entry) {
        self.0.insert((&entry.location.path, entry.location.offset()));
    }

    fn contains(&self, entry: &Entry) -> bool {
        self.0.contains(&(entry.location.path.as_path(), entry.location.offset()))
    }
}

/// Every entry under the host that it was meant for, whether or not a CLI obeys it.
fn by_host<'a>(files: &[&'a Tfrc], report: &mut Report) -> ByHost<'a> {
    let mut hosts: ByHost<'a> = BTreeMap::new();
    for entry in files.iter().flat_map(|file| &file.blocks.credentials) {
        match entry.hostname() {
            Ok(host) => hosts.entry(host).or_default().push(entry),
            Err(error) => report.add(Finding::problem(
                "not-moved",
                format!("{}: {error}", entry.location),
                "correct or delete that entry",
            )),
        }
    }
    hosts
}

fn not_imported(entry: &Entry) -> Finding {
    let (host, location) = (entry.label(), &entry.location);
    let (reason, remedy) = match entry.accepted_hostname() {
        Some(_) => ("doesn't read that file", format!("run `credbay import tfrc {}`", shell_word(&location.path))),
        None => ("rejects the way its host is written", file_checks::respelling(entry)),
    };
    Finding::warning(
        "ignored-block",
        format!("the token for {host} at {location} was not imported: the CLI {reason}"),
        format!("{}; if you need that token, {remedy} instead", location.deletion()),
    )
}

/// Always as plain UTF-8, the only encoding that the CLIs read.
fn rewrite(file: &Tfrc, moved: &Moved<'_>) -> Result<()> {
    ensure!(file.path.is_file(), "it is not a regular file");
    ensure!(Text::read(&file.path)?.text == file.source.text, "the file has changed meanwhile");
    files::rewrite(&file.path, file.without(|entry| moved.contains(entry))?.as_bytes())
}

/// What still keeps the CLI from getting these hosts' tokens from credbay, apart from the imported files.
fn remaining_problems(cli: &CliConfig, hosts: &ByHost<'_>, imported: &[&Tfrc]) -> Vec<Finding> {
    let clients = Client::in_use(cli.locations.env);
    let mut findings = Vec::new();
    let mut checks = clients.iter().flat_map(|client| diagnose::installation(cli, *client));
    if checks.any(|finding| finding.level == Level::Problem) {
        let fix = "run `credbay install`; `credbay doctor` tells more";
        findings.push(Finding::warning("not-installed", "the CLI isn't set up to ask credbay for these tokens", fix));
    }
    let bypasses: Vec<_> = clients.iter().map(|client| Bypasses::of(cli, *client)).collect();
    let is_imported = |path: &PathBuf| imported.iter().any(|file| files::is_same_file(&file.path, path));
    for host in hosts.keys() {
        let bypass = bypasses.iter().find_map(|bypasses| bypasses.find(host));
        findings.extend(bypass.filter(|bypass| !bypass.file.as_ref().is_some_and(is_imported)).map(|bypass| {
            let message = format!("the CLI takes the token for {host} from {}", bypass.name);
            Finding::warning("host-shadowed", message, bypass.removal)
        }));
    }
    findings
}

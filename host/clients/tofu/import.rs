//! `credbay import tfrc`: moving tokens out of the CLIs' own files.
//!
//! A file is rewritten once, at the end, and only without entries that have read back from their
//! store. So an interruption leaves a token in both places, never in neither.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use serde_json::value::RawValue;

use super::cli_config::CliConfig;
use super::locations::Client;
use super::tfrc::{self, Place, Text, Tfrc};
use super::{diagnose, flags};
use crate::clients::finding::{Finding, Level};
use crate::clients::report::{self, Report};
use crate::config::{Hostname, Selection};
use crate::console;
use crate::platform::files::{self, is_same_file};
use crate::stores::{Credentials, Stores};

pub struct Import {
    /// The only file to read, in place of all that the CLIs have.
    pub file: Option<PathBuf>,
    pub force: bool,
    pub dry_run: bool,
}

/// What the files say about one host, the entry that the CLI obeys last.
type Entries<'a> = Vec<(&'a Tfrc, &'a tfrc::Credentials)>;

impl Import {
    pub fn run(self, given: &Selection) -> Result<()> {
        let (cli, report) = (CliConfig::read(given.env)?, &mut Report::default());
        let named = self.file.as_deref().map(Tfrc::read).transpose()?;
        let files: Vec<&Tfrc> = named.as_ref().map_or_else(|| cli.readable().collect(), |file| vec![file]);
        for error in cli.files.iter().filter(|_| named.is_none()).filter_map(|(_, file)| file.as_ref().err()) {
            report.add(Finding::problem("file-unreadable", format!("{error:#}"), "correct the file, and import again"));
        }
        let hosts = by_host(&files, report);
        if hosts.is_empty() && report.is_empty() {
            return console::say("There is nothing to import.");
        }
        let stores = Stores::for_command(&flags::given_or_installed(given, &cli)?)?;
        let mut moved = Vec::new();
        for (host, entries) in &hosts {
            match self.import(&stores, host, entries, report) {
                Ok(()) => moved.extend(entries.iter().map(|(_, entry)| &entry.place)),
                Err(error) => report.add(Finding::problem(
                    "not-moved",
                    format!("{host} stays where it is: {error:#}"),
                    "deal with that and import again, or delete the entry if it is out of date",
                )),
            }
        }
        for file in files {
            self.clear(file, &moved, report);
        }
        if !moved.is_empty() && !self.dry_run {
            report.extend(obstacles(&CliConfig::read(given.env)?, &hosts));
        }
        report.finish("import")
    }

    fn import(&self, stores: &Stores, host: &Hostname, entries: &Entries<'_>, report: &mut Report) -> Result<()> {
        let (file, entry) = entries.last().context("it has no entry")?;
        let mut dissenting =
            entries.iter().rev().map(|(_, other)| other).filter(|other| !is_same(&other.object, &entry.object));
        let dissent = dissenting.next().map(|other| &other.place);
        if let Some(other) = dissent.filter(|other| other.path == file.path) {
            bail!("{other} and {} differ, and the CLI takes either; delete the wrong one", entry.place);
        }
        let credentials = Credentials::from_json(&entry.object).with_context(|| entry.place.to_string())?;
        ensure!(credentials.token().is_some(), "{} has no `token`", entry.place);
        let outcome = self.store(stores, host, &credentials, if file.is_editable() { "move" } else { "copy" })?;
        report.add(Finding::ok("imported", outcome));
        match dissent {
            Some(other) => {
                bail!("without {}, the CLI would use the other token at {other}; delete that one", entry.place)
            }
            None => Ok(()),
        }
    }

    /// Says what it did.
    fn store(&self, stores: &Stores, host: &Hostname, credentials: &Credentials, verb: &str) -> Result<String> {
        let (route, key) = (stores.route(host)?, host.as_str());
        let is_ours = |other: &Credentials| is_same(other.json().expose(), credentials.json().expose());
        let store = route.writer(key)?;
        let name = &store.config.name;
        let held = if store.exists(key)? { Some(route.find(key)) } else { None };
        match held {
            Some(Ok(Some(found))) if is_ours(&found.credentials) => {
                return Ok(format!("{host} is in the store `{name}` already"));
            }
            Some(Err(error)) if !self.force => bail!("{error:#}; --force replaces that value"),
            Some(_) if !self.force => {
                bail!("the store `{name}` has different credentials for it; --force replaces them")
            }
            _ => {}
        }
        if self.dry_run {
            return Ok(format!("would {verb} {host} to the store `{name}`"));
        }
        store.set(key, credentials.json())?;
        let read_back = route.find(key).context("it can't be read back")?;
        ensure!(
            read_back.is_some_and(|found| is_ours(&found.credentials)),
            "the store `{name}` gave back something else"
        );
        Ok(format!("stored {host} in the store `{name}`"))
    }

    /// Takes what has moved out of a file, or says which lines to delete.
    fn clear(&self, file: &Tfrc, moved: &[&Place], report: &mut Report) {
        let entries = file.blocks.credentials.iter().filter(|entry| moved.contains(&&entry.place));
        let places: Vec<_> = entries.clone().map(|entry| &entry.place).collect();
        let path = file.path.display();
        if !file.is_editable() {
            let when = if self.dry_run { "after the import, " } else { "" };
            report.extend(entries.map(|entry| {
                let message =
                    format!("the block for {} is still in clear, and the CLI prefers it to credbay", entry.label());
                Finding::warning("block-left", message, format!("{when}delete {}", entry.place))
            }));
        } else if !places.is_empty() && !self.dry_run {
            let hosts = report::count(places.len(), "token");
            report.add(match rewrite(file, &places) {
                Ok(()) => Finding::ok("imported", format!("took {hosts} out of {path}")),
                Err(error) => Finding::problem(
                    "not-cleared",
                    format!("what was stored is still in clear in {path}: {error:#}"),
                    "import again once that is dealt with",
                ),
            });
        }
    }
}

fn by_host<'a>(files: &[&'a Tfrc], report: &mut Report) -> BTreeMap<Hostname, Entries<'a>> {
    let mut hosts = BTreeMap::<_, Entries<'_>>::new();
    for &file in files {
        for entry in &file.blocks.credentials {
            match entry.hostname() {
                Ok(host) => hosts.entry(host).or_default().push((file, entry)),
                Err(error) => report.add(Finding::problem(
                    "not-moved",
                    format!("{}: {error}", entry.place),
                    "correct or delete that entry",
                )),
            }
        }
    }
    hosts
}

/// Always as plain UTF-8, the only encoding that the CLIs read.
fn rewrite(file: &Tfrc, places: &[&Place]) -> Result<()> {
    ensure!(file.path.is_file(), "it is not a regular file");
    ensure!(Text::read(&file.path)?.text == file.source.text, "the file has changed meanwhile");
    files::rewrite(&file.path, file.without(places).as_bytes())
}

/// What still keeps the CLI from getting these hosts' tokens from credbay.
fn obstacles(cli: &CliConfig, hosts: &BTreeMap<Hostname, Entries<'_>>) -> Vec<Finding> {
    let clients = Client::in_use(cli.locations.env);
    let mut findings = Vec::new();
    if clients.iter().flat_map(|client| diagnose::wiring(cli, *client)).any(|finding| finding.level == Level::Problem) {
        let fix = "run `credbay install`; `credbay doctor` tells more";
        findings.push(Finding::warning("not-installed", "the CLI isn't set up to ask credbay for these tokens", fix));
    }
    for (host, entries) in hosts {
        let is_reported = |path: &PathBuf| entries.iter().any(|(file, _)| is_same_file(&file.path, path));
        let bypass = clients.iter().find_map(|client| diagnose::bypass::find(cli, *client, host));
        findings.extend(bypass.filter(|bypass| !bypass.file.as_ref().is_some_and(is_reported)).map(|bypass| {
            Finding::warning(
                "host-shadowed",
                format!("the CLI takes the token for {host} from {}", bypass.name),
                bypass.removal,
            )
        }));
    }
    findings
}

/// Whether two JSON texts say the same. Numbers are compared as written, which rounds none.
fn is_same(a: &str, b: &str) -> bool {
    fn both<'a, T: serde::Deserialize<'a>>(a: &'a str, b: &'a str) -> Option<(T, T)> {
        serde_json::from_str(a).ok().zip(serde_json::from_str(b).ok())
    }
    fn within(a: &str, b: &str, depth: usize) -> bool {
        let same = |a: &RawValue, b: &RawValue| depth > 0 && within(a.get(), b.get(), depth - 1);
        if a == b {
            true
        } else if let Some((a, b)) = both::<BTreeMap<String, &RawValue>>(a, b) {
            a.keys().eq(b.keys()) && a.values().zip(b.values()).all(|(a, b)| same(a, b))
        } else if let Some((a, b)) = both::<Vec<&RawValue>>(a, b) {
            a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| same(a, b))
        } else {
            both::<String>(a, b).is_some_and(|(a, b)| a == b)
        }
    }
    within(a, b, crate::limits::JSON_DEPTH)
}

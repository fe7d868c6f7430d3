//! `credbay import git`: moving passwords out of the files of git's `store` helper.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{CredentialUrl, Helper, diagnose};
use crate::clients::import::{Import, cleared};
use crate::clients::logins::import::{Candidate, not_https, not_moved, store_all};
use crate::clients::tofu::{CliConfig, flags};
use crate::clients::{Finding, Report};
use crate::config::Hostname;
use crate::config::Selection;
use crate::errors::limits;
use crate::logins::LoginClient;
use crate::platform::{Environment, files};
use crate::secrets::Secret;
use crate::stores::Stores;
use crate::terminal::console;

/// A file with a URL on each line.
struct CredentialsFile {
    path: PathBuf,
    text: Secret,
}

#[derive(derive_more::Display)]
#[display("{}:{line}", file.display())]
struct Place<'a> {
    file: &'a Path,
    line: usize,
}

pub fn run(import: &Import, given: &Selection) -> Result<()> {
    let (env, report) = (given.env, &mut Report::default());
    let helpers = Helper::all(env).unwrap_or_default();
    let mut files = Vec::new();
    for path in import.file.clone().map_or_else(|| default_paths(env, &helpers), |path| vec![path]) {
        match files::read_text(&path, limits::CONFIG_FILE)? {
            Some(text) => files.push(CredentialsFile { path, text: Secret::new(text) }),
            None => ensure!(import.file.is_none(), "the file {} does not exist", path.display()),
        }
    }
    let candidates: Vec<_> = files.iter().flat_map(|file| file.candidates(report)).collect();
    if candidates.is_empty() && report.is_empty() {
        return console::say("There is nothing to import.");
    }
    // `install` gives git the same flags as OpenTofu.
    let stores = Stores::for_command(&flags::given_or_installed(given, &CliConfig::read(env)?)?)?;
    let moved = store_all(import, &stores, LoginClient::Git, &candidates, report);
    if moved.is_empty() || import.dry_run {
        return report.finish("import");
    }
    for file in &files {
        let places = moved.iter().map(|moved| &moved.place).filter(|place| place.file == file.path);
        let lines: Vec<_> = places.map(|place| place.line).collect();
        report.extend(
            (!lines.is_empty()).then(|| cleared(&file.path, lines.len(), "password", file.rewrite_without(&lines))),
        );
    }
    if !helpers.iter().any(Helper::is_credbay) {
        let message = "git isn't set up to ask credbay for these passwords";
        report.add(Finding::warning("not-installed", message, "run `credbay install --git`"));
    }
    report.extend(diagnose::helpers(env));
    report.finish("import")
}

/// The files that git's config names with `store --file`, then the two that the helper reads by default.
fn default_paths(env: &Environment, helpers: &[Helper]) -> Vec<PathBuf> {
    let Some(home) = env.home() else { return Vec::new() };
    let named = helpers.iter().filter(|helper| helper.name() == "store").filter_map(|helper| {
        let path = helper.command.split_once("--file")?.1.trim_matches(['=', ' ', '"', '\'']);
        let in_home = path.strip_prefix("~/").or(path.strip_prefix("$HOME/")).map(|rest| home.join(rest));
        in_home.or(Some(path.into())).filter(|path| path.is_absolute())
    });
    let xdg = env.path("XDG_CONFIG_HOME").unwrap_or_else(|| home.join(".config"));
    let mut paths: Vec<PathBuf> = Vec::new();
    for path in named.chain([home.join(".git-credentials"), xdg.join("git").join("credentials")]) {
        if !paths.iter().any(|other| files::is_same_file(other, &path)) {
            paths.push(path);
        }
    }
    paths
}

impl CredentialsFile {
    /// Each line with its end, by its number.
    fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..).zip(self.text.expose().split_inclusive('\n').flat_map(split_at_lone_returns))
    }

    fn candidates(&self, report: &mut Report) -> Vec<Candidate<Place<'_>>> {
        let mut found = Vec::new();
        let lines = self.lines().map(|(line, text)| (Place { file: &self.path, line }, text.trim()));
        for (place, text) in lines.filter(|(_, text)| !text.is_empty() && !text.starts_with('#')) {
            let parsed = CredentialUrl::parse(text).and_then(|url| {
                url.login.password.as_ref().context("it has no password")?;
                Ok(((url.protocol == "https").then(|| Hostname::of_client(&url.host)).transpose()?, url.login))
            });
            match parsed {
                Ok((Some(host), login)) => found.push(Candidate { place, host, login }),
                Ok((None, _)) => report.add(not_https(place)),
                Err(error) => report.add(not_moved(place, &error)),
            }
        }
        found
    }

    fn rewrite_without(&self, lines: &[usize]) -> Result<()> {
        ensure!(self.path.is_file(), "it is not a regular file");
        let current = files::read_text(&self.path, limits::CONFIG_FILE)?;
        ensure!(current.as_deref() == Some(self.text.expose()), "the file has changed meanwhile");
        let kept: String = self.lines().filter(|(line, _)| !lines.contains(line)).map(|(_, text)| text).collect();
        files::rewrite(&self.path, kept.as_bytes())
    }
}

/// Splits further where a carriage return alone ends a line.
fn split_at_lone_returns(line: &str) -> Vec<&str> {
    if line.ends_with("\r\n") { vec![line] } else { line.split_inclusive('\r').collect() }
}

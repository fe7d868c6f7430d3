//! What the flags and list files of `exec` ask for. An error here says where the mistake is and never
//! quotes it, since it may be a secret in place of a name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::clouds::Cloud;
use super::netrc;
use crate::clients::tofu::token_variable::{self, PREFIX};
use crate::config::Hostname;
use crate::errors::limits;
use crate::platform::folded_name;
use crate::secrets::read_typed_file;
use crate::stores::Reference;
use crate::text::{is_unprintable, printable, split_field};

#[derive(Default)]
pub struct Request {
    /// By their folded names.
    pub variables: BTreeMap<String, Variable>,
    /// The hosts of `--host`.
    pub token_hosts: BTreeSet<Hostname>,
    pub netrc: BTreeSet<Hostname>,
    /// What the command can fetch again for as long as it runs.
    pub clouds: BTreeMap<Cloud, Reference>,
}

pub struct Variable {
    pub name: String,
    pub origin: Origin,
    pub delivery: Delivery,
    /// How messages name it.
    pub label: String,
}

#[derive(PartialEq, Eq)]
pub enum Origin {
    Host(Hostname),
    Store(Reference),
    /// One field of a JSON value.
    Field(Reference, String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Value,
    File,
}

impl Request {
    /// `--host`: sets the host's `TF_TOKEN_` variable.
    pub fn add_host(&mut self, host: &str) -> Result<()> {
        let host = Hostname::typed(host)?;
        let name = variable_for(&host)?;
        self.token_hosts.insert(host.clone());
        // The variable's name spells the host, so it is no label for one that may be a secret.
        self.add(&name, "--host", Origin::Host(host), Delivery::Value)
    }

    /// Takes `NAME=HOST`.
    pub fn add_token(&mut self, pair: &str) -> Result<()> {
        let (name, host) = split_name(pair).context("it takes NAME=HOST")?;
        self.add(name, name, Origin::Host(Hostname::typed(host)?), Delivery::Value)
    }

    /// Takes `NAME=STORE:KEY`.
    pub fn add_secret(&mut self, pair: &str, delivery: Delivery) -> Result<()> {
        let parsed = split_name(pair).and_then(|(name, reference)| Some((name, Reference::parse(reference)?)));
        let (name, reference) = parsed.context("it takes NAME=STORE:KEY, which names a secret and doesn't hold it")?;
        self.add(name, name, Origin::Store(reference), delivery)
    }

    /// Takes `NAME=STORE:KEY#FIELD`.
    pub fn add_field(&mut self, pair: &str) -> Result<()> {
        let parsed = split_name(pair).and_then(|(name, rest)| {
            let (reference, field) = split_field(rest);
            Some((name, Reference::parse(reference)?, field.filter(|field| !field.is_empty())?))
        });
        let (name, reference, field) = parsed.context("it takes NAME=STORE:KEY#FIELD")?;
        self.add(name, name, Origin::Field(reference, field.to_owned()), Delivery::Value)
    }

    /// Takes `STORE:KEY`.
    pub fn add_cloud(&mut self, cloud: Cloud, reference: &str) -> Result<()> {
        self.clouds.insert(cloud, Reference::parse(reference).context("it takes STORE:KEY")?);
        Ok(())
    }

    /// Fails if a variable is named that another flag sets or removes.
    pub fn check(&self) -> Result<()> {
        let netrc = (!self.netrc.is_empty()).then_some(("--netrc", netrc::VARIABLE));
        let of_clouds = self.clouds.keys().flat_map(|cloud| cloud.variables().iter().map(|name| (cloud.flag(), *name)));
        let mut taken = netrc.into_iter().chain(of_clouds);
        match taken.find(|(_, name)| self.variables.contains_key(&*folded_name(name))) {
            Some((flag, name)) => bail!("{flag} sets {name}, so no other flag can"),
            None => Ok(()),
        }
    }

    pub fn add_list(&mut self, file: &Path) -> Result<()> {
        let text = read_typed_file(file, limits::VALUE).context("--secrets")?;
        ensure!(
            !trimmed(text.expose()).is_empty(),
            "{} is empty; if that is meant, put a comment in it",
            file.display()
        );
        for (index, line) in text.expose().replace("\r\n", "\n").split(['\n', '\r']).enumerate() {
            let added = parse_line(line).and_then(|parsed| match parsed {
                Some((name, reference)) => self.add(name, name, Origin::Store(reference), Delivery::Value),
                None => Ok(()),
            });
            added.with_context(|| format!("{}:{}", file.display(), index + 1))?;
        }
        Ok(())
    }

    fn add(&mut self, name: &str, label: &str, origin: Origin, delivery: Delivery) -> Result<()> {
        let label = printable(label);
        let is_same = |other: &Variable| other.origin == origin && other.delivery == delivery;
        let key = folded_name(name).into_owned();
        ensure!(self.variables.get(&key).is_none_or(is_same), "{label} is given two different values");
        self.variables.insert(key, Variable { name: name.to_owned(), origin, delivery, label });
        Ok(())
    }
}

fn split_name(pair: &str) -> Option<(&str, &str)> {
    pair.split_once('=').filter(|(name, _)| !name.is_empty())
}

/// Reads a line as a `.env` file has it. Gives `None` for a comment or a blank line.
pub fn parse_line(line: &str) -> Result<Option<(&str, Reference)>> {
    let line = trimmed(line);
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    let line = line.strip_prefix("export").filter(|rest| rest.starts_with([' ', '\t'])).unwrap_or(line);
    let parsed = split_name(line).and_then(|(name, rest)| {
        let Reference { store, key } = Reference::parse(unquoted(trimmed(rest))?)?;
        Some((trimmed(name), Reference { store: trimmed(&store).into(), key: trimmed(&key).into() }))
    });
    let is_name = |name: &str| !name.is_empty() && !name.contains(|c: char| c.is_whitespace() || is_unprintable(c));
    let parsed = parsed.filter(|(name, reference)| is_name(name) && !reference.key.is_empty());
    parsed.map(Some).context("the line is not NAME=STORE:KEY; this file names secrets and must not hold them")
}

/// The text between quotes, or else the text up to a comment. Gives `None` if the quotes don't pair.
fn unquoted(text: &str) -> Option<&str> {
    let Some(quote) = text.chars().next().filter(|first| ['"', '\''].contains(first)) else {
        let comment = text.match_indices('#').find(|(index, _)| text[..*index].ends_with(char::is_whitespace));
        return Some(comment.map_or(text, |(index, _)| &text[..index]));
    };
    let (inside, rest) = text[1..].split_once(quote)?;
    (rest.is_empty() || trimmed(rest).starts_with('#')).then_some(inside)
}

/// Also drops what pasting and joining files leave behind, such as a byte order mark.
fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_unprintable(c))
}

/// Uses underscores where they can stand, because some shells drop a variable with a dot or a hyphen.
fn variable_for(host: &Hostname) -> Result<String> {
    let literal = format!("{PREFIX}{host}");
    let mut spellings = [literal.replace('-', "__").replace('.', "_"), literal].into_iter();
    let spelling = spellings.find(|name| token_variable::host_of(name).as_ref() == Some(host));
    spelling.with_context(|| format!("no {PREFIX} variable can stand for this host: use --env NAME=HOST"))
}

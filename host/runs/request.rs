//! What a run is asked for, by flags, by list files or by the project's file. An error here says where the mistake is
//! and never quotes it, since it may be a secret in place of a name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::clouds::Cloud;
use super::netrc;
use crate::clients::tofu::token_variable::{self, PREFIX};
use crate::config::{Hostname, Source};
use crate::errors::limits;
use crate::platform::{Environment, folded_name};
use crate::secrets::read_typed_file;
use crate::stores::Reference;
use crate::text::{is_unprintable, pointer_to, printable, split_field};

/// Each part comes with a label, by which messages name it.
#[derive(Clone, Default)]
pub struct Request {
    /// The variables, by their names after `folded_name`.
    pub variables: BTreeMap<String, Variable>,
    /// The hosts that get a `TF_TOKEN_` variable.
    token_hosts: BTreeSet<Hostname>,
    pub netrc: BTreeMap<Hostname, String>,
    /// What the command can fetch again for as long as it runs.
    pub clouds: BTreeMap<Cloud, (Reference, String)>,
    pub unset: Vec<String>,
    pub mask: bool,
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub source: Source,
    pub delivery: Delivery,
    pub label: String,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Delivery {
    Value,
    /// The variable holds a file's path. The text is the file's name, if it must have a particular name.
    File(Option<String>),
    /// A variable for each field of the value. The name is their prefix.
    EachField,
}

impl Request {
    /// Sets the host's `TF_TOKEN_` variable. Messages use `label`, because the variable's name spells the host, which
    /// may be a secret that was typed by mistake.
    pub fn add_host(&mut self, host: &str, label: &str) -> Result<()> {
        let host = Hostname::typed(host)?;
        let name = variable_for(&host)?;
        self.token_hosts.insert(host.clone());
        self.add(Variable { name, source: Source::Host(host), delivery: Delivery::Value, label: label.to_owned() })
    }

    pub fn drop_hosts(&mut self) {
        let hosts = std::mem::take(&mut self.token_hosts);
        self.variables.retain(|_, it| token_variable::host_of(&it.name).is_none_or(|host| !hosts.contains(&host)));
    }

    /// Takes `NAME=HOST`.
    pub fn add_token(&mut self, pair: &str) -> Result<()> {
        let (name, host) = split_name(pair).context("it takes NAME=HOST")?;
        self.add_named(name, Source::Host(Hostname::typed(host)?), Delivery::Value)
    }

    /// Takes `NAME=STORE:KEY`.
    pub fn add_secret(&mut self, pair: &str, delivery: Delivery) -> Result<()> {
        let parsed = split_name(pair).and_then(|(name, reference)| Some((name, Reference::parse(reference)?)));
        let (name, reference) = parsed.context("it takes NAME=STORE:KEY, which names a secret and doesn't hold it")?;
        self.add_named(name, source_of(reference), delivery)
    }

    /// Takes `NAME=STORE:KEY#FIELD`.
    pub fn add_field(&mut self, pair: &str) -> Result<()> {
        let parsed = split_name(pair).and_then(|(name, rest)| {
            let (reference, field) = split_field(rest);
            Some((name, Reference::parse(reference)?, field.filter(|field| !field.is_empty())?))
        });
        let (name, reference, field) = parsed.context("it takes NAME=STORE:KEY#FIELD")?;
        self.add_named(name, Source::Pointer(source_of(reference).into(), pointer_to(field), "field"), Delivery::Value)
    }

    /// Takes `STORE:KEY`.
    pub fn add_cloud(&mut self, cloud: Cloud, reference: &str) -> Result<()> {
        self.clouds
            .insert(cloud, (Reference::parse(reference).context("it takes STORE:KEY")?, cloud.flag().to_owned()));
        Ok(())
    }

    /// Adds all that `other` asks for, in place of anything here that has the same name.
    pub fn lay_over(&mut self, other: Self) {
        self.variables.extend(other.variables);
        self.token_hosts.extend(other.token_hosts);
        self.netrc.extend(other.netrc);
        self.clouds.extend(other.clouds);
        self.unset.extend(other.unset);
        self.mask |= other.mask;
    }

    /// Fails if the request names a variable that `netrc`, `aws` or `google` sets or removes.
    pub fn check(&self) -> Result<()> {
        match self.variables.iter().find_map(|(key, variable)| Some((self.reserving(key)?, &variable.name))) {
            Some((label, name)) => bail!("{label} sets {name}, so nothing else can"),
            None => Ok(()),
        }
    }

    /// The label of the `netrc`, `aws` or `google` request that sets or removes this variable, if any.
    pub fn reserving(&self, name: &str) -> Option<&str> {
        let netrc = self.netrc.values().take(1).map(|label| (label, &netrc::VARIABLE));
        let clouds =
            self.clouds.iter().flat_map(|(cloud, (_, label))| cloud.variables().iter().map(move |it| (label, it)));
        netrc.chain(clouds).find(|(_, other)| folded_name(other) == folded_name(name)).map(|(label, _)| label.as_str())
    }

    /// The variables of credbay's environment that the command must not inherit. These are the names in `unset`, the
    /// names that the request sets (a `first` may leave them unset), and the other spellings of a host's `TF_TOKEN_`
    /// variable, among which OpenTofu would pick at random.
    pub fn not_inherited<'a>(&'a self, env: &'a Environment) -> impl Iterator<Item = &'a str> {
        env.all().filter_map(|(name, _)| name.to_str()).filter(|name| {
            self.unset.iter().any(|unset| folded_name(unset) == folded_name(name))
                || self.variables.contains_key(&*folded_name(name))
                || token_variable::host_of(name).is_some_and(|host| self.token_hosts.contains(&host))
        })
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
                Some((name, reference)) => self.add_named(name, source_of(reference), Delivery::Value),
                None => Ok(()),
            });
            added.with_context(|| format!("{}:{}", file.display(), index + 1))?;
        }
        Ok(())
    }

    pub fn add(&mut self, variable: Variable) -> Result<()> {
        let star = if variable.delivery == Delivery::EachField { "*" } else { "" };
        let key = format!("{}{star}", folded_name(&variable.name));
        let is_same = |other: &Variable| other.source == variable.source && other.delivery == variable.delivery;
        ensure!(self.variables.get(&key).is_none_or(is_same), "{} is given two different values", variable.label);
        self.variables.insert(key, variable);
        Ok(())
    }

    fn add_named(&mut self, name: &str, source: Source, delivery: Delivery) -> Result<()> {
        self.add(Variable { name: name.to_owned(), source, delivery, label: printable(name) })
    }
}

pub fn ensure_variable_name(name: &str) -> Result<()> {
    let is_valid = !name.is_empty() && !name.contains(|c: char| c == '=' || is_unprintable(c));
    ensure!(is_valid, "a variable's name can't be empty, or hold `=` or an unprintable character");
    Ok(())
}

fn source_of(Reference { store, key }: Reference) -> Source {
    Source::Secret { store, key }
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

//! The project's file, credbay.toml: what `run` gives a command, and what `export` prints.
//!
//! It names no store's settings and runs no program, so it can do no more than the project's own code could.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::clouds::Cloud;
use super::request::{Delivery, Request, Variable, ensure_variable_name};
use crate::config::{Content, Document, Hostname, Node, Paths, Source, check_version, keys};
use crate::errors::limits;
use crate::platform::{self, files};
use crate::secrets::{Untrusted, read_typed_file};
use crate::stores::Reference;
use crate::text;

pub const FILE_NAME: &str = "credbay.toml";

pub struct Project {
    pub file: PathBuf,
    base: Request,
    environments: Vec<(String, Request)>,
}

impl Project {
    /// Reads the named file, or else the nearest credbay.toml.
    pub fn load(named: Option<&Path>, paths: &Paths) -> Result<Self> {
        let file = match named {
            Some(folder) if folder.is_dir() => folder.join(FILE_NAME),
            Some(file) => file.to_owned(),
            None => find()?,
        };
        let text = read_typed_file(&file, limits::CONFIG_FILE)?;
        Self::parse(file, text.expose().to_owned(), paths)
    }

    pub fn parse(file: PathBuf, text: String, paths: &Paths) -> Result<Self> {
        let root = Arc::new(Document { origin: file.display().to_string(), text, directory: None }).parse()?;
        check_version(&root, FILE_NAME)?;
        ensure!(!root.table()?.is_empty(), "{} is empty; if that is meant, put `[env]` in it", file.display());
        let known = keys::names(&keys::ENVIRONMENT).chain(keys::names(&keys::PROJECT));
        if let Some(stray) = root.table()?.iter().find(|entry| known.clone().all(|key| key != entry.name)) {
            let is_variable = stray.name.contains(char::is_uppercase);
            let error = stray.unknown("option", known);
            bail!("{error}{}", if is_variable { " (a variable goes under [env])" } else { "" });
        }
        let own = root.table()?.iter().filter(|entry| keys::names(&keys::PROJECT).all(|key| key != entry.name));
        let own = root.with(Content::Table(own.cloned().collect()));
        let base = lay_over(&Request::default(), &own, paths)?;
        let tables = root.get("environments").map_or(Ok(&[][..]), Node::table)?;
        let environment = |table: &Node| Ok((table.name.clone(), lay_over(&base, table, paths)?));
        Ok(Self { file, environments: tables.iter().map(environment).collect::<Result<_>>()?, base })
    }

    pub fn request(&self, environment: Option<&str>) -> Result<Request> {
        let Some(name) = environment else { return Ok(self.base.clone()) };
        let found = self.environments.iter().find(|(other, _)| other == name);
        found.map(|(_, request)| request.clone()).with_context(|| {
            let suggestion = text::suggestion(name, self.environments.iter().map(|(name, _)| name.as_str()));
            format!("{} has no environment {}; {suggestion}", self.file.display(), Untrusted::name(name))
        })
    }

    /// What it asks for without `-e`, and then with each environment.
    pub fn requests(&self) -> impl Iterator<Item = (Option<&str>, &Request)> {
        let named = self.environments.iter().map(|(name, request)| (Some(name.as_str()), request));
        [(None, &self.base)].into_iter().chain(named)
    }
}

/// The nearest file at or above the working directory, up to the repository's root.
fn find() -> Result<PathBuf> {
    let start = std::env::current_dir().context("can't find the working directory")?;
    let is_there = |path: &Path| !path.symlink_metadata().is_err_and(|error| files::is_missing(&error));
    let root = start.ancestors().find(|folder| is_there(&folder.join(".git")));
    let folders = start.ancestors().take_while(|folder| root.is_none_or(|root| folder.starts_with(root)));
    let Some(file) = folders.map(|folder| folder.join(FILE_NAME)).find(|file| is_there(file)) else {
        let limit = root.map(|root| format!(", up to the repository's root {}", root.display())).unwrap_or_default();
        bail!("there is no {FILE_NAME} in this folder or above it{limit}; write one, or name it with --project FILE");
    };
    ensure!(
        platform::is_users_own(&file).with_context(|| format!("can't read {}", file.display()))?,
        "{} belongs to another user; if you trust it, name it with --project",
        file.display()
    );
    Ok(file)
}

/// `base`, overridden by each option that the table sets.
fn lay_over(base: &Request, table: &Node, paths: &Paths) -> Result<Request> {
    let [hosts, netrc, aws, google, mask, unset, env, files] = table.fields(keys::ENVIRONMENT)?;
    let (mut request, mut own) = (base.clone(), Request::default());
    if let Some(hosts) = hosts {
        request.drop_hosts();
        for host in hosts.list()? {
            host.locate(own.add_host(host.text()?, &format!("{}: `hosts`", host.place())))?;
        }
    }
    if let Some(netrc) = netrc {
        let label = format!("{}: `netrc`", netrc.place());
        request.netrc = netrc.list_of(Hostname::typed)?.into_iter().map(|host| (host, label.clone())).collect();
    }
    for (cloud, node) in [(Cloud::Aws, aws), (Cloud::Google, google)] {
        let Some(node) = node else { continue };
        let reference =
            Reference::parse(node.text()?).ok_or_else(|| node.must_be("a store and a key, as STORE:KEY"))?;
        own.clouds.insert(cloud, (reference, format!("{}: `{}`", node.place(), node.name)));
    }
    request.mask = mask.map_or(Ok(base.mask), Node::boolean)?;
    if let Some(unset) = unset {
        request.unset = unset.list_of(|name| ensure_variable_name(name).map(|()| name.to_owned()))?;
    }
    for (entries, is_file) in [(env, false), (files, true)] {
        for entry in entries.map_or(Ok(&[][..]), Node::table)? {
            own.add(variable(entry, is_file, paths)?)?;
        }
    }
    request.lay_over(own);
    request.check().map(|()| request)
}

fn variable(entry: &Node, is_file: bool, paths: &Paths) -> Result<Variable> {
    let (name, delivery) = match (entry.name.strip_suffix('*'), is_file) {
        (None, false) => (entry.name.as_str(), Delivery::Value),
        (None, true) => (entry.name.as_str(), Delivery::File(entry.get("name").map(file_name).transpose()?)),
        (Some(prefix), false) => (prefix, Delivery::EachField),
        (Some(_), true) => return Err(entry.error("a name that ends in `*` goes under [env]")),
    };
    ensure!(!name.contains('*'), entry.error("`*` can only end a variable's name"));
    entry.locate(ensure_variable_name(&entry.name))?;
    let node = match &entry.content {
        Content::Table(keys) if is_file => {
            entry.with(Content::Table(keys.iter().filter(|key| key.name != "name").cloned().collect()))
        }
        // A number or a flag is a natural thing to write, and has only one spelling as text.
        Content::Integer(number) => entry.with(Content::Text(number.to_string())),
        Content::Boolean(flag) => entry.with(Content::Text(flag.to_string())),
        _ => entry.clone(),
    };
    let source = Source::parse_with(&node, paths, &keys::PROJECT_SOURCE)?;
    Ok(Variable {
        name: name.to_owned(),
        source,
        delivery,
        label: format!("{}: {}", entry.place(), text::printable(&entry.name)),
    })
}

fn file_name(node: &Node) -> Result<String> {
    let is_plain =
        |name: &str| !["", ".", ".."].contains(&name) && !name.contains(|c: char| c.is_control() || "/\\:".contains(c));
    node.text_if(is_plain, "a file's name, without a folder")
}

//! A store's `allow` table.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Result, ensure};
use toml_edit::{Array, InlineTable, Value};

use super::{Content, Node, Paths, Source, keys, paths};
use crate::net::Origin;
use crate::sandbox::{DirectoryGrant, Grants, ProgramGrant, RequestGrant, SocketGrant, VariableGrant};
use crate::secrets::{Redactor, Untrusted};

pub fn parse(node: &Node, paths: &Paths) -> Result<Grants> {
    let [http, plain_http, requests, env, data, dirs, unix, programs] = node.fields(keys::ALLOW)?;
    let mut grants = Grants {
        origins: http.map(|list| list.list_of(encrypted_origin)).transpose()?.unwrap_or_default(),
        variables: env.map(|list| list.list_of(str::parse)).transpose()?.unwrap_or_default(),
        data: data.map_or(Ok(false), Node::boolean)?,
        ..Grants::default()
    };
    grants.origins.extend(plain_http.map(|list| list.list_of(plain_origin)).transpose()?.unwrap_or_default());
    // `plain_http` may name loopback too, which `to_toml` writes under `http`.
    grants.origins.sort_by_key(Origin::is_plain_http);
    for entry in requests.map_or(Ok(&[][..]), Node::list)? {
        grants.requests.push(request(entry)?);
    }
    for entry in dirs.map_or(Ok(&[][..]), Node::list)? {
        let [Some(path), Some(at), write] = entry.fields(keys::DIRECTORY)? else {
            return Err(entry.must_be("a list of { path = \"…\", at = \"/…\", write = false }"));
        };
        let write = write.map_or(Ok(false), Node::boolean)?;
        let grant = at.locate(DirectoryGrant::new(path.path(paths)?, at.text()?, write))?;
        if grants.directories.iter().any(|other| other.at == grant.at) {
            return Err(at.must_be("different for each directory"));
        }
        grants.directories.push(grant);
    }
    for entry in unix.map_or(Ok(&[][..]), Node::table)? {
        grants.sockets.push(entry.locate(SocketGrant::new(&entry.name, entry.path(paths)?))?);
    }
    for entry in programs.map_or(Ok(&[][..]), Node::table)? {
        let words = entry.list()?;
        let (program, arguments) = words.split_first().ok_or_else(|| entry.must_be("a program and its arguments"))?;
        let name = program.text()?;
        grants.programs.push(ProgramGrant {
            name: entry.name.clone(),
            program: if paths::has_directory(name) { program.path(paths)? } else { name.into() },
            arguments: arguments.iter().map(|word| word.text().map(str::to_owned)).collect::<Result<_>>()?,
            directory: program.directory(paths).to_owned(),
        });
    }
    Ok(grants)
}

/// In the config `headers` is a table of sources. A manifest has a list of names, and leaves the values to the user.
fn request(entry: &Node) -> Result<RequestGrant> {
    let [Some(url), methods, headers] = entry.fields(keys::REQUEST)? else {
        return Err(entry.must_be("a list of tables that each have a `url`"));
    };
    let mut grant = url.locate(RequestGrant::new(url.text()?))?;
    if let Some(methods) = methods {
        grant.methods = methods.list_of(RequestGrant::method)?;
        ensure!(!grant.methods.is_empty(), methods.must_be("at least one method; leave it out for all"));
    }
    grant.headers = match headers.map(|headers| (headers, &headers.content)) {
        None => Vec::new(),
        Some((names, Content::List(_))) => names.list_of(RequestGrant::header)?,
        Some((table, _)) => table
            .table()?
            .iter()
            .map(|header| header.locate(RequestGrant::header(&header.name)))
            .collect::<Result<_>>()?,
    };
    let names: HashSet<_> = grant.headers.iter().map(|name| name.to_ascii_lowercase()).collect();
    ensure!(names.len() == grant.headers.len(), entry.error("it names one header twice"));
    Ok(grant)
}

/// The sources of the headers in a config's `allow`, in the order of its `requests`.
pub(super) fn header_sources(allow: &Node, paths: &Paths) -> Result<Vec<Node>> {
    let mut sources = Vec::new();
    for headers in allow.get("requests").map_or(Ok(&[][..]), Node::list)?.iter().filter_map(|it| it.get("headers")) {
        for header in headers.table()? {
            Source::parse(header, paths)?;
            sources.push(header.clone());
        }
    }
    Ok(sources)
}

fn encrypted_origin(text: &str) -> Result<Origin> {
    let origin = Origin::parse_any(text)?;
    ensure!(
        !origin.is_plain_http(),
        "{origin} is not encrypted: under `http`, plain http is for loopback only, so use https:// or `plain_http`"
    );
    Ok(origin)
}

fn plain_origin(text: &str) -> Result<Origin> {
    let origin = Origin::parse_any(text)?;
    ensure!(origin.to_string().starts_with("http://"), "{origin} uses TLS, so it belongs under `http`");
    Ok(origin)
}

/// Replaces each source in a manifest's `allow` with the texts that `values` gives for it, so that the
/// result can be parsed. A grant with a part that is unset is left out.
pub fn substitute(allow: &Node, values: &dyn Fn(&Node) -> Result<Vec<Node>>) -> Result<Node> {
    let parts = |node: &Node| match &node.content {
        Content::List(items) => items.iter().map(values).collect::<Result<Vec<_>>>(),
        _ => Ok(vec![values(node)?]),
    };
    // A setting holds a whole URL, of which only the origin is granted.
    let origin = |url: &Node| Ok(url.with(Content::Text(url.locate(Origin::of_url(url.text()?))?.to_string())));
    let program = |entry: &Node| {
        let parts = parts(entry)?;
        Ok(parts.iter().all(|part| !part.is_empty()).then(|| entry.with(Content::List(parts.concat()))))
    };
    let text = |entry: &Node| anyhow::Ok(values(entry)?.into_iter().next().map(|value| value.named(&entry.name)));
    let field = |field: &Node| match (field.name.as_str(), &field.content) {
        ("path", _) => text(field),
        ("url", _) => text(field)?.map(|url| Ok(url.with(Content::Text(joined_url(url.text()?))))).transpose(),
        ("headers", Content::Table(_)) => Err(field.must_be("a list of names, since the user gives the values")),
        _ => Ok(Some(field.clone())),
    };
    let table = |item: &Node| {
        let fields: Option<Vec<Node>> = item.table()?.iter().map(field).collect::<Result<_>>()?;
        Ok(fields.map(|fields| item.with(Content::Table(fields))))
    };
    let each = |nodes: &[Node], map: &dyn Fn(&Node) -> Result<Option<Node>>| -> Result<Vec<Node>> {
        nodes.iter().filter_map(|node| map(node).transpose()).collect()
    };
    let entry = |entry: &Node| {
        Ok(Some(entry.with(match entry.name.as_str() {
            "http" | "plain_http" => Content::List(parts(entry)?.iter().flatten().map(origin).collect::<Result<_>>()?),
            "env" => Content::List(parts(entry)?.concat()),
            "requests" | "dirs" => Content::List(each(entry.list()?, &table)?),
            "unix" => Content::Table(each(entry.table()?, &text)?),
            "programs" => Content::Table(each(entry.table()?, &program)?),
            _ => entry.content.clone(),
        })))
    };
    Ok(allow.with(Content::Table(each(allow.table()?, &entry)?)))
}

/// An address may end in a slash, and have a path joined to it that starts with one.
fn joined_url(url: &str) -> String {
    url.split_once("://").map_or(url.to_owned(), |(scheme, rest)| format!("{scheme}://{}", rest.replace("//", "/")))
}

/// The options and values of the `allow` table that grants these, without the headers.
pub fn to_toml(grants: &Grants) -> Vec<(&'static str, Value)> {
    fn texts<T: ToString>(items: &[T]) -> Option<Value> {
        (!items.is_empty()).then(|| items.iter().map(T::to_string).collect::<Array>().into())
    }
    let path = |path: &Path| Value::from(path.to_string_lossy().as_ref());
    let directory = |grant: &DirectoryGrant| {
        InlineTable::from_iter([("path", path(&grant.path)), ("at", (&grant.at).into()), ("write", grant.write.into())])
    };
    let directories: Array = grants.directories.iter().map(directory).collect();
    let sockets: InlineTable =
        grants.sockets.iter().map(|grant| (grant.origin.authority(), path(&grant.path))).collect();
    let words = |grant: &ProgramGrant| {
        [path(&grant.program)].into_iter().chain(grant.arguments.iter().map(Value::from)).collect::<Array>()
    };
    let programs: InlineTable = grants.programs.iter().map(|grant| (&grant.name, words(grant))).collect();
    let request = |grant: &RequestGrant| {
        let entries = [("url", Some(grant.url().into())), ("methods", texts(&grant.methods))];
        InlineTable::from_iter(entries.into_iter().filter_map(|(key, value)| Some((key, value?))))
    };
    let requests: Array = grants.requests.iter().map(request).collect();
    let (plain, encrypted): (Vec<_>, Vec<_>) = grants.origins.iter().partition(|origin| origin.is_plain_http());
    let entries = [
        ("http", texts(&encrypted)),
        ("plain_http", texts(&plain)),
        ("requests", (!requests.is_empty()).then(|| requests.into())),
        ("unix", (!sockets.is_empty()).then(|| sockets.into())),
        ("env", texts(&grants.variables)),
        ("data", grants.data.then(|| true.into())),
        ("dirs", (!directories.is_empty()).then(|| directories.into())),
        ("programs", (!programs.is_empty()).then(|| programs.into())),
    ];
    entries.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

/// The grants as they may be shown: with `[secret]` in place of what a source gave.
pub fn redacted(grants: &Grants) -> Grants {
    let mut shown = grants.clone();
    if grants.sourced.is_empty() {
        return shown;
    }
    let redactor = Redactor::of(&grants.sourced);
    let redact = |text: &str| redactor.lines(text, text.len());
    // A path that a source gave is left out, and its origin is shown like any other.
    let (hidden, plain) = shown.requests.into_iter().partition(|grant| {
        let (url, origin) = (grant.url(), grant.origin.to_string());
        redact(&url) != url && redact(&origin) == origin
    });
    shown.requests = plain;
    shown.origins.extend(Vec::into_iter(hidden).map(|grant: RequestGrant| grant.origin));
    let names = shown.variables.iter_mut().map(|(VariableGrant::Exact(name) | VariableGrant::Prefix(name))| name);
    names.for_each(|name| *name = redact(name));
    let mut paths: Vec<_> = shown.directories.iter_mut().map(|grant| &mut grant.path).collect();
    paths.extend(shown.sockets.iter_mut().map(|grant| &mut grant.path));
    for grant in &mut shown.programs {
        grant.arguments.iter_mut().for_each(|argument| *argument = redact(argument));
        paths.push(&mut grant.program);
    }
    paths.into_iter().for_each(|path| *path = redact(&path.to_string_lossy()).into());
    shown
}

/// For a report on what a store has been granted. A person may have put a secret among a program's arguments.
pub fn without_arguments(grants: &Grants) -> Grants {
    let mut shown = grants.clone();
    let is_placeholder = |argument: &str| {
        let name = argument.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        name.is_some_and(|name| Untrusted::word(name).is_plain())
    };
    let arguments = shown.programs.iter_mut().flat_map(|grant| &mut grant.arguments);
    arguments.filter(|argument| !is_placeholder(argument)).for_each(|argument| *argument = "[secret]".to_owned());
    shown
}

/// The lines of the `allow` table that grants these, for a message.
pub fn lines(grants: &Grants) -> Vec<String> {
    to_toml(&redacted(grants)).iter().map(|(key, value)| format!("{key} = {value}")).collect()
}

/// How a message tells the user to grant these.
pub fn advice(grants: &Grants, store: &str) -> String {
    format!("to allow it, put `{}` under [stores.{store}.allow]", lines(grants).join("` and `"))
}

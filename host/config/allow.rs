//! A store's `allow` table.

use std::path::Path;

use anyhow::Result;
use toml_edit::{Array, InlineTable, Value};

use super::node::Node;
use super::paths::Paths;
use crate::sandbox::{DirectoryGrant, Grants, ProgramGrant, SocketGrant};

pub fn parse(node: &Node, paths: &Paths) -> Result<Grants> {
    let [http, env, data, dirs, unix, programs] = node.fields(["http", "env", "data", "dirs", "unix", "programs"])?;
    let mut grants = Grants {
        origins: http.map(|list| list.list_of(str::parse)).transpose()?.unwrap_or_default(),
        variables: env.map(|list| list.list_of(str::parse)).transpose()?.unwrap_or_default(),
        data: data.map_or(Ok(false), Node::boolean)?,
        ..Grants::default()
    };
    for entry in dirs.map_or(Ok(&[][..]), Node::list)? {
        let [Some(path), Some(at), write] = entry.fields(["path", "at", "write"])? else {
            return Err(entry.must_be("a list of { path = \"…\", at = \"/…\", write = false }"));
        };
        let path = path.locate(paths.config_path(path.text()?))?;
        let write = write.map_or(Ok(false), Node::boolean)?;
        let grant = at.locate(DirectoryGrant::new(path, at.text()?, write))?;
        if grants.directories.iter().any(|other| other.at == grant.at) {
            return Err(at.must_be("different for each directory"));
        }
        grants.directories.push(grant);
    }
    for entry in unix.map_or(Ok(&[][..]), Node::table)? {
        let path = entry.locate(paths.config_path(entry.text()?))?;
        grants.sockets.push(entry.locate(SocketGrant::new(&entry.name, path))?);
    }
    for entry in programs.map_or(Ok(&[][..]), Node::table)? {
        let words = entry.list_of(|word| Ok(word.to_owned()))?;
        let (program, arguments) = words.split_first().ok_or_else(|| entry.must_be("a program and its arguments"))?;
        let is_path = program.contains(std::path::is_separator);
        grants.programs.push(ProgramGrant {
            name: entry.name.clone(),
            program: if is_path { entry.locate(paths.config_path(program))? } else { program.into() },
            arguments: arguments.to_vec(),
            directory: paths.config_directory().to_owned(),
        });
    }
    Ok(grants)
}

/// The keys and values of the `allow` table that grants these.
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
    let entries = [
        ("http", texts(&grants.origins)),
        ("unix", (!sockets.is_empty()).then(|| sockets.into())),
        ("env", texts(&grants.variables)),
        ("data", grants.data.then(|| true.into())),
        ("dirs", (!directories.is_empty()).then(|| directories.into())),
        ("programs", (!programs.is_empty()).then(|| programs.into())),
    ];
    entries.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

/// The lines of the `allow` table that grants these.
pub fn lines(grants: &Grants) -> Vec<String> {
    to_toml(grants).iter().map(|(key, value)| format!("{key} = {value}")).collect()
}

/// How a message tells the user to grant these.
pub fn advice(grants: &Grants, store: &str) -> String {
    format!("to allow it, put `{}` under [stores.{store}.allow]", lines(grants).join("` and `"))
}

//! A store's `allow` table.

use anyhow::Result;

use super::node::Node;
use super::places::Places;
use crate::sandbox::{DirectoryGrant, Grants, SocketGrant};

pub fn parse(node: &Node, places: &Places) -> Result<Grants> {
    let [http, env, data, dirs, unix] = node.fields(["http", "env", "data", "dirs", "unix"])?;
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
        let path = path.locate(places.config_path(path.text()?))?;
        let write = write.map_or(Ok(false), Node::boolean)?;
        let grant = at.locate(DirectoryGrant::new(path, at.text()?, write))?;
        if grants.directories.iter().any(|other| other.at == grant.at) {
            return Err(at.must_be("different for each directory"));
        }
        grants.directories.push(grant);
    }
    for entry in unix.map_or(Ok(&[][..]), Node::table)? {
        let path = entry.locate(places.config_path(entry.text()?))?;
        grants.sockets.push(entry.locate(SocketGrant::new(&entry.name, path))?);
    }
    Ok(grants)
}

//! `extends`: a store takes another's plugin, settings, connection and grants, and shares its login.

use std::collections::HashMap;

use anyhow::{Result, ensure};

use super::{Content, DEFAULT_STORES, Node};
use crate::secrets::Untrusted;
use crate::text;

const MAX_DEPTH: usize = 16;
/// These decide where the shared login may be sent, so only the store that owns the login has them.
const OWNERS_KEYS: [&str; 3] = ["plugin", "tls", "allow"];

/// How a store is related to those that it extends.
#[derive(Clone)]
pub struct Extension {
    pub parent: String,
    /// The store at the end of the chain, under whose name the login is kept.
    pub owner: String,
    /// The settings that differ from the owner's, or may.
    pub overrides: Vec<Node>,
}

/// The stores' tables by name.
pub struct Tables<'a>(HashMap<&'a str, &'a Node>);

impl<'a> Tables<'a> {
    pub fn new(tables: &'a [Node]) -> Self {
        let is_needed = tables.iter().any(|table| table.get("extends").is_some());
        Self(tables.iter().filter(|_| is_needed).map(|table| (table.name.as_str(), table)).collect())
    }

    /// The table with all that it takes from others, unless it extends none.
    pub fn complete(&self, table: &Node) -> Result<Option<(Node, Extension)>> {
        self.complete_at(table, 0)
    }

    fn complete_at(&self, table: &Node, depth: usize) -> Result<Option<(Node, Extension)>> {
        let Some(extends) = table.get("extends") else { return Ok(None) };
        ensure!(depth < MAX_DEPTH, extends.error("`extends` leads in a cycle, or through more than 16 stores"));
        if let Some(own) = OWNERS_KEYS.iter().find_map(|key| table.get(key)) {
            return Err(own.error(format_args!("a store with `extends` has the other store's `{}`", own.name)));
        }
        let parent = self.parent(extends)?;
        let (parent, further) = match self.complete_at(&parent, depth + 1)? {
            Some((parent, further)) => (parent, Some(further)),
            None => (parent, None),
        };
        let own = table.get("settings").map_or(Ok(&[][..]), Node::table)?;
        let mut entries: Vec<_> = table.table()?.iter().filter(|entry| entry.name != "settings").cloned().collect();
        let inherited = OWNERS_KEYS.iter().chain(&["timeout"]).filter(|key| table.get(key).is_none());
        entries.extend(inherited.filter_map(|key| parent.get(key)).cloned());
        if let Some(settings) = table.get("settings").or(parent.get("settings")) {
            let others = parent.get("settings").map_or(Ok(&[][..]), Node::table)?;
            let others = others.iter().filter(|other| own.iter().all(|own| own.name != other.name));
            entries.push(settings.with(Content::Table(others.chain(own).cloned().collect())));
        }
        let (owner, mut overrides) = further.map_or((parent.name.clone(), Vec::new()), |it| (it.owner, it.overrides));
        overrides.extend(own.iter().cloned());
        Ok(Some((table.with(Content::Table(entries)), Extension { parent: parent.name, owner, overrides })))
    }

    /// A default store needs no table, and its table needs no `plugin`.
    fn parent(&self, extends: &Node) -> Result<Node> {
        let name = extends.text()?;
        let default = DEFAULT_STORES.iter().find(|(store, _)| *store == name);
        let table = match (self.0.get(name), default) {
            (Some(table), _) => (*table).clone(),
            (None, Some(_)) => extends.with(Content::Table(Vec::new())).named(name),
            (None, None) => {
                let (shown, suggestion) = (Untrusted::name(name), text::suggestion(name, self.names()));
                return Err(extends.error(format_args!("`extends`: there is no store named {shown}; {suggestion}")));
            }
        };
        let implied = default.filter(|_| table.get("plugin").or(table.get("extends")).is_none());
        let implied = implied.map(|(_, plugin)| extends.with(Content::Text((*plugin).to_owned())).named("plugin"));
        Ok(table.with(Content::Table(table.table()?.iter().cloned().chain(implied).collect())))
    }

    fn names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.0.keys().copied().collect();
        names.sort_unstable();
        names
    }
}

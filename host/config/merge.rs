//! Merges the config's files into one tree, in which each value still knows its own file and line.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::DEFAULT_STORES;
use super::layers::Layer;
use super::node::{Content, Node};
use super::pattern::HostPattern;

/// The tables of a store that are merged key by key. Any other value is replaced whole.
pub const STORE_TABLES: [&str; 3] = ["settings", "tls", "allow"];

/// Gives `None` if there is no file.
pub fn merge(layers: Vec<Layer>) -> Result<Option<Node>> {
    let mut layers = layers.into_iter();
    let first = layers.next().map(|layer| layer.root);
    first.map(|first| layers.try_fold(first, |earlier, later| merge_files(&earlier, &later))).transpose()
}

fn merge_files(earlier: &Node, later: &Layer) -> Result<Node> {
    merge_tables(
        earlier,
        &later.root,
        &|earlier, entry| match (entry.name.as_str(), &earlier.content, &entry.content) {
            ("stores", ..) => merge_stores(earlier, entry, later.is_under),
            ("audit", Content::Table(_), Content::Table(_)) => merge_tables(earlier, entry, &replace),
            _ => replace(earlier, entry),
        },
    )
}

fn merge_stores(earlier: &Node, later: &Node, is_under: bool) -> Result<Node> {
    let mut claimed = HashSet::new();
    for hosts in later.table()?.iter().filter_map(|store| store.get("hosts")) {
        claimed.extend(hosts.list_of(str::parse::<HostPattern>)?);
    }
    let earlier =
        earlier.with(Content::Table(earlier.table()?.iter().map(|store| without_hosts(store, &claimed)).collect()));
    merge_tables(&earlier, later, &|earlier, store| {
        // Nothing is inherited by another plugin or another folder's account: neither a token nor a grant.
        if is_under || (store.get("plugin").is_some() && plugin_of(store) != plugin_of(earlier)) {
            return replace(earlier, store);
        }
        merge_tables(earlier, store, &|earlier, entry| match STORE_TABLES.contains(&entry.name.as_str()) {
            true => merge_tables(earlier, entry, &replace),
            false => replace(earlier, entry),
        })
    })
}

/// A bundled plugin's name, or another's pin.
fn plugin_of(store: &Node) -> Option<String> {
    match store.get("plugin") {
        Some(plugin) => Some(plugin.get("sha256").unwrap_or(plugin).text().ok()?.to_ascii_lowercase()),
        None => DEFAULT_STORES.iter().find(|(name, _)| *name == store.name).map(|(_, plugin)| (*plugin).to_owned()),
    }
}

fn without_hosts(store: &Node, claimed: &HashSet<HostPattern>) -> Node {
    let is_claimed = |item: &Node| item.text().is_ok_and(|text| text.parse().is_ok_and(|host| claimed.contains(&host)));
    let mut store = store.clone();
    if let Content::Table(entries) = &mut store.content
        && let Some(Content::List(hosts)) =
            entries.iter_mut().find(|entry| entry.name == "hosts").map(|hosts| &mut hosts.content)
    {
        hosts.retain(|item| !is_claimed(item));
    }
    store
}

fn replace(_earlier: &Node, later: &Node) -> Result<Node> {
    Ok(later.clone())
}

/// The entries of both, in the order in which they first appear. `combine` decides about a key that both have.
fn merge_tables(earlier: &Node, later: &Node, combine: &dyn Fn(&Node, &Node) -> Result<Node>) -> Result<Node> {
    let positions: HashMap<&str, usize> = earlier.table()?.iter().map(|entry| entry.name.as_str()).zip(0..).collect();
    let mut entries = earlier.table()?.to_vec();
    for entry in later.table()? {
        match positions.get(entry.name.as_str()) {
            Some(&position) => entries[position] = combine(&entries[position], entry)?,
            None => entries.push(entry.clone()),
        }
    }
    Ok(later.with(Content::Table(entries)))
}

//! Merges the config's files into one tree, in which each value still knows its own file and line.
//!
//! All that the files say about an option is gathered first and merged once, so the work grows only with their size.

use std::collections::HashMap;

use anyhow::Result;

use super::{Content, DEFAULT_STORES, HostPattern, Layer, Node};

/// The tables of a store that are merged option by option. Any other value is replaced whole.
pub const STORE_TABLES: [&str; 3] = ["settings", "tls", "allow"];

/// A value, and the position of the file that it is from.
type Version<'a> = (usize, &'a Node);

/// Gives `None` if there is no file.
pub fn merge(layers: &[Layer]) -> Result<Option<Node>> {
    let roots: Vec<_> = layers.iter().map(|layer| &layer.root).enumerate().collect();
    let top_level = |name: &str, versions: &[Version]| match name {
        "stores" => merge_stores(versions, layers),
        "audit" => {
            let replaced = versions.iter().rposition(|(_, node)| !matches!(node.content, Content::Table(_)));
            merge_tables(&versions[replaced.map_or(0, |last| last + 1).min(versions.len() - 1)..], &latest)
        }
        _ => latest(name, versions),
    };
    (!roots.is_empty()).then(|| merge_tables(&roots, &top_level)).transpose()
}

fn merge_stores(tables: &[Version], layers: &[Layer]) -> Result<Node> {
    // A later file takes a host over. This has the last file that names each.
    let mut claims = HashMap::<HostPattern, usize>::new();
    for (file, table) in tables.iter().skip(1) {
        for hosts in table.table()?.iter().filter_map(|store| store.get("hosts")) {
            claims.extend(hosts.list_of(str::parse)?.into_iter().map(|host| (host, *file)));
        }
    }
    let key_of_store = |name: &str, versions: &[Version]| match (name, versions[versions.len() - 1]) {
        ("hosts", (file, hosts @ Node { content: Content::List(items), .. })) => {
            let claim = |item: &Node| claims.get(&item.text().ok()?.parse().ok()?).copied();
            let kept = items.iter().filter(|item| claim(item).is_none_or(|last| last <= file));
            Ok(hosts.with(Content::List(kept.cloned().collect())))
        }
        _ if STORE_TABLES.contains(&name) => merge_tables(versions, &latest),
        _ => latest(name, versions),
    };
    merge_tables(tables, &|name, versions| {
        // Nothing is inherited by another plugin or another folder's account: neither a token nor a grant.
        let (mut start, mut plugin) = (0, None);
        let default = DEFAULT_STORES.iter().find(|(store, _)| *store == name).map(|(_, plugin)| (*plugin).to_owned());
        for (index, (file, store)) in versions.iter().enumerate() {
            let parent = || store.get("extends").map(|parent| parent.text().ok().map(|name| format!("that of {name}")));
            let named = store.get("plugin").map(plugin_named_by).or_else(parent);
            if layers[*file].under.is_some()
                || named.as_ref().is_some_and(|named| named != plugin.as_ref().unwrap_or(&default))
            {
                (start, plugin) = (index, named);
            }
        }
        merge_tables(&versions[start..], &key_of_store)
    })
}

/// A bundled plugin's name, or another's pin.
fn plugin_named_by(plugin: &Node) -> Option<String> {
    Some(plugin.get("sha256").unwrap_or(plugin).text().ok()?.to_ascii_lowercase())
}

fn latest(_name: &str, versions: &[Version]) -> Result<Node> {
    Ok(versions[versions.len() - 1].1.clone())
}

/// The options of all, in the order in which they first appear. `combine` makes each option's value from its versions.
fn merge_tables(tables: &[Version], combine: &dyn Fn(&str, &[Version]) -> Result<Node>) -> Result<Node> {
    // What is no table is reported by whoever parses it, unless it has to be merged.
    if matches!(tables, [(_, only)] if only.table().is_err()) {
        return latest("", tables);
    }
    let (mut names, mut versions) = (Vec::new(), HashMap::<&str, Vec<Version>>::new());
    for (file, table) in tables {
        for entry in table.table()? {
            let of_key = versions.entry(&entry.name).or_default();
            names.extend(of_key.is_empty().then_some(entry.name.as_str()));
            of_key.push((*file, entry));
        }
    }
    let entries = names.into_iter().map(|name| combine(name, &versions[name])).collect::<Result<_>>()?;
    Ok(tables[tables.len() - 1].1.with(Content::Table(entries)))
}

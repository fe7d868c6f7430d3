//! Changes to one `[stores.NAME]` table that leave the rest of the config as the user wrote it.

use anyhow::{Context, Result, ensure};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value};

use crate::config::{HostPattern, StoreConfig, allow};
use crate::sandbox::RequestGrant;
use crate::secrets::Untrusted;
use crate::stores::Grants;
use crate::stores::settings::StoreKey;

/// Works on headers, TOML's dotted keys and inline tables alike.
pub struct StoreTable<'a>(&'a mut dyn TableLike);

impl<'a> StoreTable<'a> {
    /// Makes the table if it is missing.
    pub fn of(document: &'a mut DocumentMut, store: &str) -> Result<Self> {
        let mut new = Table::new();
        let stores = document.get("stores");
        if stores.is_none_or(|stores| stores.is_table() && stores.get(store).is_none())
            && !document.to_string().is_empty()
        {
            // The file's last comments would otherwise slide down below the new table.
            let last = document.trailing().as_str().unwrap_or_default().trim_end().to_owned();
            new.decor_mut().set_prefix(if last.is_empty() { "\n".into() } else { last + "\n\n" });
            new.set_position(Some(isize::MAX));
            document.set_trailing("");
        }
        let mut stores = Table::new();
        stores.set_implicit(true);
        child(child(document.as_table_mut(), "stores", stores)?, store, new).map(Self)
    }

    /// `key` is `path` or `from`, and the other of the two is taken out.
    pub fn pin(&mut self, key: &str, place: &str, sha256: &str, artifact: Option<&str>) {
        match self.0.get_mut("plugin").and_then(Item::as_table_like_mut) {
            Some(old) => {
                if old.remove(if key == "path" { "from" } else { "path" }).is_some() {
                    // The pin is written again below, so that it stays the last option.
                    old.remove("sha256");
                }
                set(old, key, place.into());
                set(old, "sha256", sha256.into());
            }
            None => set(self.0, "plugin", InlineTable::from_iter([(key, place), ("sha256", sha256)]).into()),
        }
        let Some(plugin) = self.0.get_mut("plugin") else { return };
        if let Some(table) = plugin.as_table_like_mut() {
            match artifact {
                Some(artifact) => set(table, "artifact", format!("sha256:{artifact}").into()),
                None => drop(table.remove("artifact")),
            }
        }
        plugin.as_inline_table_mut().into_iter().for_each(InlineTable::fmt);
    }

    pub fn add_hosts<'p>(&mut self, hosts: impl IntoIterator<Item = &'p HostPattern>) {
        for host in hosts {
            push(self.0, "hosts", host.to_string().into());
        }
    }

    pub fn set<'k>(&mut self, keys: impl IntoIterator<Item = &'k StoreKey>) -> Result<()> {
        for StoreKey { table, name, value } in keys {
            match table {
                Some(table) => set(child(self.0, table, Table::new())?, name, value.clone()),
                None => set(self.0, name, value.clone()),
            }
        }
        Ok(())
    }

    /// Adds to what is there. A directory, a socket or a program takes the place of one with the same name.
    pub fn allow(&mut self, grants: &Grants) -> Result<()> {
        for (key, value) in allow::to_toml(grants) {
            let allow = child(self.0, "allow", Table::new())?;
            match (value, allow.get_mut(key).and_then(Item::as_table_like_mut)) {
                (Value::InlineTable(named), Some(old)) => {
                    named.into_iter().for_each(|(name, value)| set(old, &name, value))
                }
                (Value::Array(items), _) => items.into_iter().for_each(|item| push(allow, key, item)),
                (value, _) => set(allow, key, value),
            }
        }
        Ok(())
    }

    /// Gives each header to the grants for which the plugin has asked for it, and to no other.
    pub fn add_headers(&mut self, asked: &[RequestGrant], headers: &[(String, Value)]) -> Result<()> {
        for (name, source) in headers {
            let asked = asked.iter().filter_map(|grant| {
                Some((grant.url(), grant.headers.iter().find(|asked| asked.eq_ignore_ascii_case(name))?))
            });
            let mut is_used = false;
            for (url, name) in asked {
                for grant in self.requests().filter(|it| it.get("url").and_then(Item::as_str) == Some(&url)) {
                    if !grant.contains_key("headers") {
                        grant.insert("headers", Item::Value(InlineTable::new().into()));
                    }
                    set(child(grant, "headers", Table::new())?, name, source.clone());
                    is_used = true;
                }
            }
            ensure!(
                is_used,
                "the plugin asks for no grant with the header {}; write one under `allow.requests` in the config",
                Untrusted::word(name)
            );
        }
        Ok(())
    }

    fn requests(&mut self) -> Box<dyn Iterator<Item = &mut dyn TableLike> + '_> {
        match self.0.get_mut("allow").and_then(Item::as_table_like_mut).and_then(|allow| allow.get_mut("requests")) {
            Some(Item::ArrayOfTables(tables)) => Box::new(tables.iter_mut().map(|it| it as &mut dyn TableLike)),
            Some(Item::Value(Value::Array(items))) => {
                Box::new(items.iter_mut().filter_map(Value::as_inline_table_mut).map(|it| it as &mut dyn TableLike))
            }
            _ => Box::new(std::iter::empty()),
        }
    }
}

/// Fails for a store that credbay may not edit.
pub fn ensure_users_own(store: &StoreConfig) -> Result<()> {
    ensure!(
        store.is_in_users_file(),
        "the plugin of `{}` is set in another file than your own config, which `credbay config show` names; \
         to change that file, run this with `--config FILE`",
        store.name
    );
    Ok(())
}

/// What a config says about one store, as text to compare.
pub fn text_of(document: &DocumentMut, store: &str) -> Option<String> {
    let table = document.get("stores")?.get(store)?.clone().into_value().ok()?;
    Some(table.decorated("", "").to_string())
}

/// Takes a store out of the config, and out of `fallback`. The comments above it stay: they may be about the whole file.
pub fn remove(document: &mut DocumentMut, store: &str) {
    if let Some(fallback) = document.get_mut("fallback").and_then(Item::as_array_mut) {
        let indent = fallback.get(0).and_then(|first| first.decor().prefix()).cloned().unwrap_or_default();
        fallback.retain(|name| name.as_str() != Some(store));
        if let Some(first) =
            fallback.get_mut(0).filter(|first| first.decor().prefix().and_then(|raw| raw.as_str()) == Some(" "))
        {
            first.decor_mut().set_prefix(indent);
        }
    }
    let stores = document.get_mut("stores").and_then(Item::as_table_like_mut);
    let Some(Item::Table(removed)) = stores.and_then(|stores| stores.remove(store)) else { return };
    let comments = prefix(&removed).trim_end().to_owned();
    let Some(position) = removed.position().filter(|_| !comments.is_empty()) else { return };
    let mut following = Vec::new();
    each_header(document, &mut |table| following.extend(table.position().filter(|other| *other > position)));
    match following.into_iter().min() {
        Some(next) => each_header(document, &mut |table| {
            if table.position() == Some(next) {
                let both = format!("{comments}\n{}", prefix(table));
                table.decor_mut().set_prefix(both);
            }
        }),
        None => document.set_trailing(format!("{comments}\n{}", document.trailing().as_str().unwrap_or_default())),
    }
}

fn each_header(table: &mut Table, visit: &mut impl FnMut(&mut Table)) {
    for table in table.iter_mut().filter_map(|(_, item)| item.as_table_mut()) {
        if !table.is_implicit() && !table.is_dotted() {
            visit(table);
        }
        each_header(table, visit);
    }
}

fn prefix(table: &Table) -> &str {
    table.decor().prefix().and_then(|prefix| prefix.as_str()).unwrap_or_default()
}

fn child<'a>(parent: &'a mut dyn TableLike, key: &str, new: Table) -> Result<&'a mut dyn TableLike> {
    if !parent.contains_key(key) {
        parent.insert(key, Item::Table(new));
    }
    parent.get_mut(key).and_then(Item::as_table_like_mut).with_context(|| format!("`{key}` must be a table"))
}

/// Keeps the comments above and beside an old value.
fn set(table: &mut dyn TableLike, key: &str, mut value: Value) {
    value.decor_mut().clear();
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => {
            table.remove(key);
            table.insert(key, Item::Value(value));
        }
    }
}

fn push(table: &mut dyn TableLike, key: &str, mut value: Value) {
    value.decor_mut().clear();
    let at = value.as_inline_table().and_then(|directory| directory.get("at")?.as_str()).map(str::to_owned);
    let is_replaced = |old: &dyn TableLike| at.is_some() && old.get("at").and_then(Item::as_str) == at.as_deref();
    match (table.get_mut(key), value) {
        (Some(Item::ArrayOfTables(old)), Value::InlineTable(new)) => {
            old.retain(|old| !is_replaced(old));
            old.push(new.into_table());
        }
        (Some(Item::Value(Value::Array(old))), value) => {
            let replaced = old.iter().position(|old| old.as_inline_table().is_some_and(|old| is_replaced(old)));
            match replaced {
                Some(index) => drop(old.replace(index, value)),
                None => old.push(value),
            }
        }
        (_, value) => set(table, key, Array::from_iter([value]).into()),
    }
}

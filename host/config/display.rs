//! The merged config as TOML, with each key's file and without secrets.

use std::fmt::Write;

use anyhow::Result;
use toml_edit::Key;

use super::merge::STORE_TABLES;
use super::{Config, Content, Node, Source};
use crate::sandbox::{Kind, Parameter};
use crate::text::printable;

const HIDDEN: &str = "[secret]";

impl Config {
    /// `describe` gives what a store's plugin says about one of its settings, if that can be known.
    pub fn to_text(&self, describe: &dyn Fn(&str, &str) -> Option<Parameter>) -> Result<String> {
        let mut text = String::new();
        let Some(root) = &self.root else { return Ok(text) };
        for entry in root.table()? {
            match entry.name.as_str() {
                "key" => line(&mut text, "", &self.masked(entry, true))?,
                "audit" if matches!(entry.content, Content::Table(_)) => {
                    entry.table()?.iter().try_for_each(|limit| line(&mut text, "audit.", limit))?
                }
                "include" | "stores" => {}
                _ => line(&mut text, "", entry)?,
            }
        }
        for store in root.get("stores").map_or(Ok(&[][..]), Node::table)? {
            writeln!(text, "\n[stores.{}]", store.name)?;
            for entry in store.table()? {
                let table = entry.name.as_str();
                if !STORE_TABLES.contains(&table) {
                    line(&mut text, "", &without_credentials(entry))?;
                    continue;
                }
                for value in entry.table()? {
                    let shown = match table {
                        "settings" => self.masked_setting(value, describe(&store.name, &value.name)),
                        "tls" => self.masked(
                            value,
                            value.name == "key" && !value.path(&self.paths).is_ok_and(|path| path.exists()),
                        ),
                        _ => value.clone(),
                    };
                    line(&mut text, &format!("{table}."), &shown)?;
                }
            }
        }
        Ok(text)
    }

    /// A setting that isn't described may be a secret, and may be a map whose keys only look like a source's.
    fn masked_setting(&self, node: &Node, parameter: Option<Parameter>) -> Node {
        let (is_secret, is_map) =
            parameter.map_or((true, true), |setting| (setting.secret, setting.kind == Kind::TextMap));
        match &node.content {
            Content::Table(entries) if is_map => node.with(Content::Table(self.all_masked(entries, is_secret))),
            _ => self.masked(node, is_secret),
        }
    }

    fn all_masked(&self, nodes: &[Node], is_secret: bool) -> Vec<Node> {
        nodes.iter().map(|node| self.masked(node, is_secret)).collect()
    }

    /// Keeps what says where a value comes from. A command's arguments and variables may hold a secret in any setting.
    fn masked(&self, node: &Node, is_secret: bool) -> Node {
        let in_source = |entry: &Node| match (entry.name.as_str(), &entry.content) {
            ("command", Content::List(words)) => {
                let words = words.iter().enumerate().map(|(index, word)| self.masked(word, index > 0));
                entry.with(Content::List(words.collect()))
            }
            ("variables", Content::Table(values)) => entry.with(Content::Table(self.all_masked(values, true))),
            ("first" | "join" | "unless", _) => self.masked(entry, is_secret),
            _ => self.masked(entry, false),
        };
        match &node.content {
            Content::Table(entries) if Source::parse(node, &self.paths).is_ok() => {
                node.with(Content::Table(entries.iter().map(in_source).collect()))
            }
            Content::Table(entries) => node.with(Content::Table(self.all_masked(entries, is_secret))),
            Content::List(items) => node.with(Content::List(self.all_masked(items, is_secret))),
            Content::Other => hide(node),
            Content::Text(text) if text.contains("PRIVATE KEY-----") => hide(node),
            _ if is_secret => hide(node),
            _ => without_credentials(node),
        }
    }
}

fn hide(node: &Node) -> Node {
    node.with(Content::Text(HIDDEN.to_owned()))
}

/// Hides an address that has a password or a query.
fn without_credentials(node: &Node) -> Node {
    match &node.content {
        Content::Text(text) => {
            let (scheme, rest) = text.split_once("://").unwrap_or(("", text));
            let has_password = scheme != "oci"
                && rest.rsplit_once('@').is_some_and(|(user, _)| !scheme.is_empty() || user.contains(':'));
            if has_password || (!scheme.is_empty() && rest.contains('?')) { hide(node) } else { node.clone() }
        }
        Content::Table(entries) => node.with(Content::Table(entries.iter().map(without_credentials).collect())),
        _ => node.clone(),
    }
}

fn line(text: &mut String, prefix: &str, node: &Node) -> Result<()> {
    let line = format!("{prefix}{} = {}  # {}", Key::new(&node.name), node.to_toml()?, node.file());
    Ok(writeln!(text, "{}", line.split('\n').map(printable).collect::<Vec<_>>().join("\n"))?)
}

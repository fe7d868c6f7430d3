//! The merged config as TOML, with each option's file and without secrets.

use std::fmt::Write;

use anyhow::Result;
use toml_edit::Key;

use super::merge::STORE_TABLES;
use super::{Config, Content, Node, Source};
use crate::sandbox::{Description, Kind, Target};
use crate::secrets::Untrusted;
use crate::text::printable;

const HIDDEN: &str = "[secret]";

impl Config {
    /// `describe` gives what a store's plugin says of itself, if that can be known.
    pub fn to_text(&self, describe: &dyn Fn(&str) -> Option<Description>) -> Result<String> {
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
            let (config, description) = (self.store(&store.name)?, describe(&store.name));
            let runs_programs = !config.allow.programs.is_empty() || config.manifest_may_grant("programs");
            for entry in store.table()? {
                let table = entry.name.as_str();
                if !STORE_TABLES.contains(&table) {
                    line(&mut text, "", &without_credentials(entry))?;
                    continue;
                }
                for value in entry.table()? {
                    let shown = match table {
                        "settings" => self.masked_setting(value, description.as_ref(), runs_programs),
                        "tls" => self.masked(
                            value,
                            value.name == "key" && !value.path(&self.paths).is_ok_and(|path| path.exists()),
                        ),
                        _ if value.name == "requests" => {
                            value.with(Content::List(value.list()?.iter().map(|it| self.request(it)).collect()))
                        }
                        _ if value.name == "programs" => {
                            value.with(Content::Table(value.table()?.iter().map(|it| self.command_line(it)).collect()))
                        }
                        _ => value.clone(),
                    };
                    line(&mut text, &format!("{table}."), &shown)?;
                }
            }
        }
        Ok(text)
    }

    /// A setting that isn't described may be a secret, and may be a map whose names only look like a source's options.
    /// Any map may hold one, as headers do, unless it names what is granted. In a store that runs programs, a list may
    /// be a command line.
    fn masked_setting(&self, node: &Node, description: Option<&Description>, runs_programs: bool) -> Node {
        let parameter = description.and_then(|description| description.setting(&node.name));
        let mut targets = description.iter().flat_map(|it| &it.access).filter_map(|access| access.target());
        let is_granted = targets.any(|target| matches!(target, Target::Setting(name) if *name == node.name));
        let is_map = parameter.is_none_or(|setting| setting.kind == Kind::TextMap);
        let is_secret = parameter.is_none_or(|setting| setting.secret) || is_map && !is_granted;
        match &node.content {
            Content::Table(entries) if is_map => node.with(Content::Table(self.all_masked(entries, is_secret))),
            Content::List(_) if runs_programs && !is_secret => self.command_line(node),
            _ => self.masked(node, is_secret || runs_programs && node.table().is_ok()),
        }
    }

    /// Hides the text of each header.
    fn request(&self, grant: &Node) -> Node {
        let field = |field: &Node| match &field.content {
            Content::Table(headers) => field.with(Content::Table(self.all_masked(headers, true))),
            _ => field.clone(),
        };
        grant.with(Content::Table(grant.table().unwrap_or_default().iter().map(field).collect()))
    }

    /// Keeps the program, and hides its arguments.
    fn command_line(&self, node: &Node) -> Node {
        let words = node.list().unwrap_or_default().iter().enumerate();
        node.with(Content::List(words.map(|(index, word)| self.masked(word, index > 0)).collect()))
    }

    fn all_masked(&self, nodes: &[Node], is_secret: bool) -> Vec<Node> {
        nodes.iter().map(|node| self.masked(node, is_secret)).collect()
    }

    /// Keeps what says where a value comes from. A command's arguments and variables may hold a secret in any setting.
    fn masked(&self, node: &Node, is_secret: bool) -> Node {
        let in_source = |entry: &Node| match (entry.name.as_str(), &entry.content) {
            ("command", Content::List(_)) => self.command_line(entry),
            ("variables", Content::Table(values)) => entry.with(Content::Table(self.all_masked(values, true))),
            ("arguments" | "more_variables", _) => self.masked(entry, true),
            ("first" | "join" | "if" | "unless", _) => self.masked(entry, is_secret),
            _ => self.masked(entry, false),
        };
        match &node.content {
            Content::Table(entries) if Source::parse(node, &self.paths).is_ok() => {
                node.with(Content::Table(entries.iter().map(in_source).collect()))
            }
            Content::Table(entries) => node.with(Content::Table(self.all_masked(entries, is_secret))),
            Content::List(items) => node.with(Content::List(self.all_masked(items, is_secret))),
            Content::Other => hide(node),
            _ if is_secret => hide(node),
            _ => without_credentials(node),
        }
    }
}

fn hide(node: &Node) -> Node {
    node.with(Content::Text(HIDDEN.to_owned()))
}

/// Hides what is a secret in any setting, such as an address with a password.
fn without_credentials(node: &Node) -> Node {
    match &node.content {
        Content::Text(text) if !Untrusted::setting(text).is_plain() => hide(node),
        Content::Table(entries) => node.with(Content::Table(entries.iter().map(without_credentials).collect())),
        _ => node.clone(),
    }
}

fn line(text: &mut String, prefix: &str, node: &Node) -> Result<()> {
    let line = format!("{prefix}{} = {}  # {}", Key::new(&node.name), node.to_toml()?, node.file());
    Ok(writeln!(text, "{}", line.split('\n').map(printable).collect::<Vec<_>>().join("\n"))?)
}

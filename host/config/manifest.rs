//! A plugin's manifest: its defaults and the access that it wants, written like the body of a store's table.

use std::sync::{Arc, OnceLock};

use anyhow::{Result, bail};

use super::{Document, Node, keys};
use crate::bundled::{self, BundledPlugin};
use crate::errors::limits;
use crate::sandbox::VariableGrant;

const MAX_SIZE: usize = 64 * 1024;

pub struct Manifest {
    pub seal: Option<bool>,
    /// Under the default settings, the store is empty unless such a variable is set.
    pub empty_without: Option<VariableGrant>,
    /// Whether the keys of a lookup are read in parallel calls, after the first.
    pub reads_side_by_side: bool,
    /// The top level, then each `[when.SETTING.VALUE]`. A later section wins option by option.
    pub sections: Vec<Section>,
}

pub struct Section {
    /// `None` for the top level, which always applies.
    pub when: Option<Condition>,
    pub settings: Vec<Node>,
    pub tls: Vec<Node>,
    pub allow: Option<Node>,
    /// Whether the store issues credentials, if the section says.
    pub issues: Option<bool>,
}

pub struct Condition {
    pub setting: String,
    pub value: String,
}

impl Manifest {
    /// What a third party's plugin runs with: its own manifest is only a proposal to `plugin add`.
    pub(super) fn none() -> &'static Self {
        static NONE: Manifest =
            Manifest { seal: None, empty_without: None, reads_side_by_side: false, sections: Vec::new() };
        &NONE
    }

    /// `origin` names the text in errors.
    pub fn parse(text: &str, origin: &str) -> Result<Self> {
        limits::check(text.len(), MAX_SIZE, format_args!("{origin} is"))?;
        Self::of(document(text, origin.to_owned()).parse()?)
    }

    fn of(root: Node) -> Result<Self> {
        let [seal, empty_without, side_by_side, when, settings, tls, allow] =
            root.into_fields(["seal", "empty_without", "reads_side_by_side", "when", "settings", "tls", "allow"])?;
        let mut sections = vec![Section::parse(None, [settings, tls, allow, None])?];
        for setting in entries(when)? {
            let name = setting.name.clone();
            for value in setting.into_table()? {
                let condition = Condition { setting: name.clone(), value: value.name.clone() };
                let fields = value.into_fields(["settings", "tls", "allow", "issues"])?;
                sections.push(Section::parse(Some(condition), fields)?);
            }
        }
        Ok(Self {
            seal: seal.as_ref().map(Node::boolean).transpose()?,
            empty_without: empty_without.map(|node| node.locate(node.text()?.parse())).transpose()?,
            reads_side_by_side: side_by_side.as_ref().map_or(Ok(false), Node::boolean)?,
            sections,
        })
    }

    /// Read on first use, so that a lookup pays only for the plugins that it asks.
    pub(super) fn of_bundled(plugin: &BundledPlugin) -> Result<&'static Self> {
        static PARSED: [OnceLock<Manifest>; bundled::COUNT] = [const { OnceLock::new() }; bundled::COUNT];
        if let Some(manifest) = PARSED[plugin.index].get() {
            return Ok(manifest);
        }
        let document = document(plugin.manifest, format!("the {} plugin's manifest", plugin.name));
        let manifest = Self::of(Node::new(&document, postcard::from_bytes(plugin.manifest_tree)?))?;
        if let Some(node) = manifest.sections[0].allow.as_ref().and_then(|allow| allow.get("plain_http")) {
            bail!(node.error("`plain_http` is approved in advance only under [when], for a login that the user chose"));
        }
        Ok(PARSED[plugin.index].get_or_init(|| manifest))
    }
}

fn document(text: &str, origin: String) -> Arc<Document> {
    Arc::new(Document { origin, text: text.to_owned(), directory: None })
}

fn entries(table: Option<Node>) -> Result<Vec<Node>> {
    table.map_or(Ok(Vec::new()), Node::into_table)
}

impl Section {
    fn parse(when: Option<Condition>, [settings, tls, allow, issues]: [Option<Node>; 4]) -> Result<Self> {
        tls.as_ref().map(|tls| tls.fields(keys::TLS)).transpose()?;
        allow.as_ref().map(|allow| allow.fields(keys::ALLOW)).transpose()?;
        let issues = issues.as_ref().map(Node::boolean).transpose()?;
        Ok(Self { when, settings: entries(settings)?, tls: entries(tls)?, allow, issues })
    }
}

#[cfg(test)]
mod tests {
    use super::{Manifest, bundled};

    #[test]
    fn every_bundled_manifest_parses() {
        for plugin in &bundled::PLUGINS {
            if let Err(error) = Manifest::of_bundled(plugin) {
                panic!("{error:#}");
            }
        }
    }
}

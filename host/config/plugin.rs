//! A store's `plugin` option.

use std::path::PathBuf;

use anyhow::Result;

use super::{Content, Node, Paths, keys};
use crate::bundled::BundledPlugin;
use crate::secrets::cipher::is_hex;
use crate::{bundled, text};

#[derive(Clone)]
pub enum PluginChoice {
    Bundled(&'static BundledPlugin),
    Pinned { path: PathBuf, sha256: String },
}

pub(super) fn parse_plugin(node: &Node, paths: &Paths) -> Result<PluginChoice> {
    const PINNED: &str = "{ path = \"…\", sha256 = \"…\" } or { from = \"…\", sha256 = \"…\" }";
    let forms = || node.must_be(&format!("a bundled plugin's name, or {PINNED} as `credbay plugin add` writes it"));
    match &node.content {
        Content::Text(name) => bundled::plugin(name).map(PluginChoice::Bundled).ok_or_else(|| {
            let suggestion = text::suggestion(name, bundled::PLUGINS.iter().map(|plugin| plugin.name));
            let name = text::printable(name);
            node.error(format_args!(
                "no bundled plugin is named `{name}`; {suggestion} (add your own with `credbay plugin add`)"
            ))
        }),
        Content::Table(_) => {
            let (path, sha256) = match node.fields(keys::PLUGIN)? {
                [None, None, ..] | [.., None] => return Err(forms()),
                [path, .., Some(pin)] => (path, parse_sha256(pin)?),
            };
            let path = path.map_or_else(|| Ok(paths.synced_plugin(&sha256)), |path| path.path(paths))?;
            Ok(PluginChoice::Pinned { path, sha256 })
        }
        _ => Err(forms()),
    }
}

pub(super) fn parse_sha256(node: &Node) -> Result<String> {
    Some(node.text()?.to_ascii_lowercase()).filter(|it| is_hex(it, 32)).ok_or_else(|| node.must_be("64 hex digits"))
}

//! The `[key]` table.

use anyhow::Result;

use super::{Node, Paths, Source};

/// Where the key ring is kept.
#[derive(Clone)]
pub enum KeyLocation {
    File,
    Keychain,
    Source(Source),
}

pub(super) fn parse_key(node: &Node, paths: &Paths) -> Result<KeyLocation> {
    let entries = node.table()?;
    if let Some(keychain) = node.get("keychain").filter(|_| entries.len() == 1) {
        return Ok(if keychain.boolean()? { KeyLocation::Keychain } else { KeyLocation::File });
    }
    if entries.is_empty() {
        return Ok(KeyLocation::File);
    }
    let [keychain, ..] = node.fields([
        "keychain",
        "env",
        "file",
        "command",
        "first",
        "join",
        "pointer",
        "base64",
        "unless",
        "variables",
    ])?;
    if keychain.is_some() {
        return Err(node.must_be("one thing: `keychain = true`, or a source"));
    }
    let source = Source::parse(node, paths)?;
    let needs_store = |part: &&Source| match part {
        Source::Command(command) => command.is_cached(),
        part => matches!(part, Source::Secret { .. } | Source::Setting(_)),
    };
    if source.parts().iter().any(needs_store) {
        return Err(node.must_be("a source without `secret`, `setting` or `cache`, which belong to stores"));
    }
    Ok(KeyLocation::Source(source))
}

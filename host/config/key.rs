//! The `[key]` table.

use anyhow::{Result, ensure};

use super::{Node, Paths, Source, keys};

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
    node.fields(keys::KEY_RING)?;
    ensure!(node.get("keychain").is_none(), node.must_be("one thing: `keychain = true`, or a source"));
    let source = Source::parse(node, paths)?;
    let needs_store = |part: &&Source| match part {
        Source::Command(command) => command.is_cached(),
        part => matches!(part, Source::Secret { .. } | Source::Setting(_) | Source::Given(_)),
    };
    let without = "a source without `secret`, `setting` or `cache`, which belong to stores";
    ensure!(!source.parts().iter().any(needs_store), node.must_be(without));
    Ok(KeyLocation::Source(source))
}

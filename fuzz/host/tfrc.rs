//! A CLI config gives JSON for each block, and taking entries out keeps all others.

use std::sync::LazyLock;

use credbay::internal::tfrc::{Credentials, Tfrc};
use tempfile::NamedTempFile;

fn read(bytes: &[u8]) -> anyhow::Result<Tfrc> {
    static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());
    std::fs::write(FILE.path(), bytes).unwrap();
    Tfrc::read(FILE.path())
}

pub fn run(bytes: &[u8]) {
    let Ok(file) = read(bytes) else { return };
    let entries = &file.blocks.credentials;
    for entry in entries {
        serde_json::from_str::<serde::de::IgnoredAny>(&entry.object).unwrap();
    }
    if file.is_editable() {
        let is_removed = |entry: &Credentials| (bytes.len() >> (entry.location.offset() % 4)) & 1 == 1;
        // Only malformed JSON may be refused. HCL 1 stops at a NUL, and finds no fault in what follows it.
        let is_malformed = || serde_json::from_str::<serde::de::IgnoredAny>(&file.source.text).is_err();
        let Ok(edited) = file.without(is_removed) else { return assert!(file.stray_token.is_some() || is_malformed()) };
        let left = read(edited.as_bytes()).unwrap().blocks.credentials;
        let kept = entries.iter().filter(|entry| !is_removed(entry));
        assert!(left.iter().map(|entry| &entry.object).eq(kept.map(|entry| &entry.object)));
    }
}

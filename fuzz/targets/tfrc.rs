//! A CLI config gives JSON for each block, and taking entries out keeps all others.

#![no_main]

use std::sync::LazyLock;

use credbay::internal::tfrc::Tfrc;
use tempfile::NamedTempFile;

fn read(bytes: &[u8]) -> anyhow::Result<Tfrc> {
    static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());
    std::fs::write(FILE.path(), bytes).unwrap();
    Tfrc::read(FILE.path())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(file) = read(bytes) else { return };
    let entries = &file.blocks.credentials;
    for entry in entries {
        serde_json::from_str::<serde::de::IgnoredAny>(&entry.object).unwrap();
    }
    if file.is_editable() {
        let goes = |index: &usize| (bytes.len() >> (index % 4)) & 1 == 1;
        let (gone, kept): (Vec<_>, Vec<_>) = (0..entries.len()).partition(goes);
        let places: Vec<_> = gone.into_iter().map(|index| &entries[index].place).collect();
        let left = read(file.without(&places).as_bytes()).unwrap().blocks.credentials;
        assert!(left.iter().map(|entry| &entry.object).eq(kept.into_iter().map(|index| &entries[index].object)));
    }
});

//! Loads compiled code. All of the host's `unsafe` is here.
//!
//! wasmtime runs these bytes as they are, so they must be its own unmodified output. Output of
//! another version or configuration is safe to offer: it is refused.

#![allow(unsafe_code)]

use std::fs::File;
use std::path::Path;

use anyhow::{Result, ensure};
use wasmtime::Engine;
use wasmtime::component::Component;

use crate::bundled::BundledPlugin;
use crate::platform;

pub fn load_bundled(engine: &Engine, plugin: &'static BundledPlugin) -> Result<Component> {
    // SAFETY: build.rs had wasmtime make these bytes, and they are part of this executable.
    Ok(unsafe { Component::deserialize(engine, plugin.precompiled) }?)
}

/// What ends a cache entry: a checksum of its code and its name, so that neither damage nor a
/// swap with another entry goes unseen.
pub fn trailer(name: &str, code: &[u8]) -> [u8; 4] {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(name.as_bytes());
    checksum.update(code);
    checksum.finalize().to_le_bytes()
}

pub fn load_cached(engine: &Engine, directory: &Path, name: &str) -> Result<Component> {
    let path = directory.join(name);
    ensure!(platform::is_private(&directory.metadata()?), "others can reach the directory");
    let file = File::open(&path)?;
    ensure!(platform::is_private(&file.metadata()?), "others can reach the entry");
    // SAFETY: only this user can reach the file, no plugin can be granted a write to it, and credbay
    // replaces an entry by rename, so the mapped bytes don't change.
    let bytes = unsafe { memmap2::Mmap::map(&file) }?;
    let whole = bytes.split_last_chunk().is_some_and(|(code, found)| trailer(name, code) == *found);
    ensure!(whole, "the entry is damaged");
    // SAFETY: as above, and the checksum shows that the file is what `Cache` wrote. Should it be
    // replaced just now, then it is by another such entry.
    Ok(unsafe { Component::deserialize_file(engine, &path) }?)
}

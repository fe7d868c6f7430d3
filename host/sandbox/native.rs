//! Loads compiled code. But for calls to the operating system in platform/, all of the host's `unsafe` is here.
//!
//! wasmtime runs these bytes as they are, so they must be its own unmodified output. Output of
//! another version or configuration is safe to offer: it is refused.

#![allow(unsafe_code)]

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::{Result, ensure};
use memmap2::Mmap;
use wasmtime::component::Component;
use wasmtime::{CustomCodeMemory, Engine};

use super::engine_config;
use crate::bundled::{BundledPlugin, COUNT, RUNS_IN_PLACE};
use crate::platform::{self, locked};

const TRAILER: usize = 4;

/// The engine for the code that build.rs made. It loads no other.
pub struct BuiltIn {
    engine: Engine,
    loaded: Mutex<[Option<Component>; COUNT]>,
}

impl BuiltIn {
    /// There is one for the whole process: wasmtime panics if code at one address is loaded twice.
    pub fn shared() -> Result<&'static Self> {
        static SHARED: OnceLock<BuiltIn> = OnceLock::new();
        let mut config = engine_config::built_in(cfg!(windows));
        config.enable_compiler(false);
        if RUNS_IN_PLACE {
            config.with_custom_code_memory(Some(Arc::new(AlreadyExecutable)));
        }
        let engine = Engine::new(&config)?;
        Ok(SHARED.get_or_init(|| Self { engine, loaded: Mutex::new([const { None }; COUNT]) }))
    }

    pub fn load(&self, plugin: &'static BundledPlugin) -> Result<Component> {
        let slot = &mut locked(&self.loaded)[plugin.index];
        if let Some(component) = slot {
            return Ok(component.clone());
        }
        let component = if RUNS_IN_PLACE && !plugin.precompiled.is_empty() {
            // SAFETY: build.rs had wasmtime make these bytes. They are a read-only and executable part of this
            // program, so they never change or go away.
            unsafe { Component::deserialize_raw(&self.engine, plugin.precompiled.into()) }?
        } else {
            copy_built_in(&self.engine, plugin)?
        };
        Ok(slot.insert(component).clone())
    }

    pub fn tick(&self) {
        self.engine.increment_epoch();
    }
}

/// Loads a copy of the code that build.rs made, which any number of engines can do.
pub fn copy_built_in(engine: &Engine, plugin: &BundledPlugin) -> Result<Component> {
    ensure!(!plugin.precompiled.is_empty(), "it was built without any");
    // SAFETY: build.rs had wasmtime make these bytes.
    Ok(unsafe { Component::deserialize(engine, plugin.precompiled) }?)
}

struct AlreadyExecutable;

impl CustomCodeMemory for AlreadyExecutable {
    fn required_alignment(&self) -> usize {
        1
    }

    fn publish_executable(&self, _: *const u8, _: usize) -> wasmtime::Result<()> {
        Ok(())
    }

    fn unpublish_executable(&self, _: *const u8, _: usize) -> wasmtime::Result<()> {
        Ok(())
    }
}

/// What ends a cache entry: a checksum of its code and its name, so that neither damage nor a
/// swap with another entry goes unseen.
pub fn trailer(name: &str, code: &[u8]) -> [u8; TRAILER] {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(name.as_bytes());
    checksum.update(code);
    checksum.finalize().to_le_bytes()
}

/// The contents of a cache entry that holds no code.
pub fn read_cached(directory: &Path, name: &str) -> Result<Vec<u8>> {
    let (_, bytes) = map_cached(directory, name)?;
    Ok(bytes[..bytes.len() - TRAILER].to_vec())
}

fn map_cached(directory: &Path, name: &str) -> Result<(File, Mmap)> {
    ensure!(platform::permissions_of_path(directory)?.is_private, "others can reach the directory");
    let file = File::open(directory.join(name))?;
    ensure!(platform::permissions_of_file(&file)?.is_private, "others can reach the entry");
    // SAFETY: only this user can reach the file, no plugin can be granted a write to it, and credbay
    // replaces an entry by rename, so the mapped bytes don't change.
    let bytes = unsafe { Mmap::map(&file) }?;
    let whole = bytes.split_last_chunk().is_some_and(|(code, found)| trailer(name, code) == *found);
    ensure!(whole, "the entry is damaged");
    Ok((file, bytes))
}

pub fn load_cached(engine: &Engine, directory: &Path, name: &str) -> Result<Component> {
    let (file, bytes) = map_cached(directory, name)?;
    // The entry's own path may lead to another file by now, so it is not opened again.
    // SAFETY: the file is private and never changes, and the checksum shows that these very bytes are what `Cache` wrote.
    Ok(unsafe {
        match platform::access::path_of_open_file(&file) {
            Some(same_file) => Component::deserialize_file(engine, same_file),
            None => Component::deserialize(engine, &bytes[..]),
        }
    }?)
}

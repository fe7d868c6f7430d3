//! The compile cache. Whatever goes wrong here costs time, never the answer.

use std::fs::Metadata;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use wasmtime::Engine;
use wasmtime::component::Component;

use super::native;
use crate::cipher;
use crate::platform::files::{self, Durability, Lock, Sharing};
use crate::platform::{self};
use crate::trace::trace;

const MAX_AGE: Duration = Duration::from_secs(60 * 24 * 60 * 60);
/// How long to wait for another process's compile before doing the same work.
const LOCK_TIMEOUT: Duration = Duration::from_secs(120);

pub struct Cache {
    directory: PathBuf,
}

impl Cache {
    pub fn new(directory: PathBuf) -> Self {
        Self { directory }
    }

    /// The code compiled earlier from the component with this SHA-256.
    pub fn load(&self, engine: &Engine, sha256: &str) -> Option<Component> {
        let loaded = native::load_cached(engine, &self.directory, &entry_name(engine, sha256));
        loaded.inspect_err(|error| trace!("no usable cache entry: {error:#}")).ok()
    }

    /// `sha256` must be that of `bytes`.
    pub fn compile(&self, engine: &Engine, sha256: &str, bytes: &[u8]) -> Result<Component> {
        let name = entry_name(engine, sha256);
        let usable = self.is_usable();
        let lock_file = self.directory.join(format!("{name}.lock"));
        let lock = usable.then(|| Lock::take(&lock_file, Sharing::Exclusive, Instant::now() + LOCK_TIMEOUT));
        if let Some(component) = lock.as_ref().and_then(|_| self.load(engine, sha256)) {
            return Ok(component);
        }
        trace!("compiling {sha256}");
        let component = Component::from_binary(engine, bytes)?;
        if usable {
            files::remove_older_than(&self.directory, MAX_AGE);
            let mut code = component.serialize()?;
            code.extend(native::trailer(&name, &code));
            self.write(&name, &code);
        }
        Ok(component)
    }

    /// Whether the stat cache says that this file had this SHA-256, and the file is unchanged since.
    pub fn is_unchanged(&self, path: &Path, metadata: &Metadata, sha256: &str) -> bool {
        let record = files::read(&self.directory.join(stat_cache_name(path)), 1024);
        record.is_ok_and(|record| record == Some(stat_record(metadata, sha256).into_bytes()))
    }

    pub fn remember_stat(&self, path: &Path, metadata: &Metadata, sha256: &str) {
        if self.is_usable() {
            self.write(&stat_cache_name(path), stat_record(metadata, sha256).as_bytes());
        }
    }

    fn is_usable(&self) -> bool {
        files::make_private_directory(&self.directory).is_ok()
            && self.directory.metadata().is_ok_and(|metadata| platform::is_private(&metadata))
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        if let Err(error) = files::write_private(&self.directory.join(name), bytes, Durability::Cached) {
            trace!("not cached: {error:#}");
        }
    }
}

fn entry_name(engine: &Engine, sha256: &str) -> String {
    let mut compatibility = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut compatibility);
    format!("{sha256}-{:016x}.v1", compatibility.finish())
}

fn stat_cache_name(path: &Path) -> String {
    format!("{}.seen", cipher::sha256(path.as_os_str().as_encoded_bytes()))
}

fn stat_record(metadata: &Metadata, sha256: &str) -> String {
    format!("1 {sha256} {}", platform::stamp(metadata))
}

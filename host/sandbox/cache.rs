//! The compile cache. Whatever goes wrong here costs time, never the answer.

use std::fs::{self, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use wasmtime::Engine;
use wasmtime::component::Component;

use super::{Compiler, Description, native};
use crate::platform;
use crate::platform::files::{self, Durability, Lock, Sharing};
use crate::secrets::{Redactor, cipher};
use crate::terminal::trace;

const MAX_AGE: Duration = Duration::from_secs(60 * 24 * 60 * 60);
/// How long to wait for another process's compile before doing the same work.
const LOCK_TIMEOUT: Duration = Duration::from_secs(120);
/// The subfolder for what [`Compiler::Fast`] makes.
const TEST_BUILDS: &str = "test";
const STAT_EXTENSION: &str = "seen";
const MAX_STAT_RECORD: usize = 8 << 10;

pub struct Cache {
    directory: PathBuf,
}

impl Cache {
    pub fn new(directory: PathBuf, compiler: Compiler) -> Self {
        Self { directory: if compiler == Compiler::Fast { directory.join(TEST_BUILDS) } else { directory } }
    }

    pub fn has(&self, engine: &Engine, sha256: &str) -> bool {
        self.directory.join(entry_name(engine, sha256)).is_file()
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
            let is_old = |(time, _): &(SystemTime, _)| time.elapsed().is_ok_and(|age| age > MAX_AGE);
            files::by_time(&self.directory)
                .into_iter()
                .take_while(is_old)
                .for_each(|(_, old)| _ = fs::remove_file(old));
            self.write_entry(&name, component.serialize()?);
        }
        Ok(component)
    }

    /// What the component with this SHA-256 said of itself when it was first run.
    pub fn description(&self, sha256: &str) -> Option<Description> {
        let read = || {
            let mut description: Description =
                serde_json::from_slice(&native::read_cached(&self.directory, &description_name(sha256))?)?;
            description.sanitize(&Redactor::default()).map(|()| description)
        };
        read().inspect_err(|error| trace!("no cached description: {error:#}")).ok()
    }

    pub fn remember_description(&self, sha256: &str, description: &Description) {
        if let (true, Ok(json)) = (self.is_usable(), serde_json::to_vec(description)) {
            self.write_entry(&description_name(sha256), json);
        }
    }

    /// Whether the stat cache says that this file had this SHA-256, and the file is unchanged since.
    pub fn is_unchanged(&self, path: &Path, metadata: &Metadata, sha256: &str) -> bool {
        let record = files::read(&self.directory.join(stat_cache_name(path)), MAX_STAT_RECORD);
        record.is_ok_and(|record| record == Some(stat_record(path, metadata, sha256).into_bytes()))
    }

    pub fn remember_stat(&self, path: &Path, metadata: &Metadata, sha256: &str) {
        if self.is_usable() {
            self.write(&stat_cache_name(path), stat_record(path, metadata, sha256).as_bytes());
        }
    }

    /// Deletes the code of each plugin that is not among `pins`, unless a file that it was run from is still there
    /// unchanged: other configs share this cache. `released` are files that no longer count, and the builds
    /// that `plugin test` left go with them.
    pub fn prune(&self, pins: &[&str], released: &[&Path]) {
        for path in released {
            let _ = fs::remove_file(self.directory.join(stat_cache_name(path)));
            let _ = fs::remove_dir_all(self.directory.join(TEST_BUILDS));
        }
        let is_record = |path: &PathBuf| path.extension().is_some_and(|extension| extension == STAT_EXTENSION);
        let (records, entries): (Vec<_>, Vec<_>) = files::entries(&self.directory).into_iter().partition(is_record);
        let mut used: Vec<String> = pins.iter().map(ToString::to_string).collect();
        for record in records {
            match current_sha256(&record) {
                Some(sha256) => used.push(sha256),
                None => drop(fs::remove_file(record)),
            }
        }
        for entry in entries {
            let sha256 = entry.file_name().and_then(|name| Some(name.to_str()?.split_once('-')?.0));
            if sha256.is_some_and(|sha256| sha256.len() == 64 && !used.iter().any(|used| used == sha256)) {
                let _ = fs::remove_file(&entry);
            }
        }
    }

    fn is_usable(&self) -> bool {
        files::make_private_directory(&self.directory).is_ok()
            && platform::permissions_of_path(&self.directory).is_ok_and(|permissions| permissions.is_private)
    }

    fn write_entry(&self, name: &str, mut bytes: Vec<u8>) {
        bytes.extend(native::trailer(name, &bytes));
        self.write(name, &bytes);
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

fn description_name(sha256: &str) -> String {
    format!("{sha256}-1.description")
}

fn stat_cache_name(path: &Path) -> String {
    format!("{}.{STAT_EXTENSION}", cipher::sha256(path.as_os_str().as_encoded_bytes()))
}

fn stat_record(path: &Path, metadata: &Metadata, sha256: &str) -> String {
    format!("2\n{sha256}\n{}\n{}", platform::stamp(metadata), path.display())
}

/// The SHA-256 in a record of the stat cache, if the file that it is about hasn't changed since.
fn current_sha256(record: &Path) -> Option<String> {
    let text = String::from_utf8(files::read(record, MAX_STAT_RECORD).ok()??).ok()?;
    let [_, sha256, _, path] = text.splitn(4, '\n').collect::<Vec<_>>()[..] else { return None };
    let path = Path::new(path);
    (stat_record(path, &path.metadata().ok()?, sha256) == text).then(|| sha256.to_owned())
}

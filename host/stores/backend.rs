//! A store's plugin, with its settings, grants and time limit. It gives entries exactly as the plugin keeps them.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail, ensure};

use crate::errors::ErrorKind;
use crate::platform::files::NO_HOME;
use crate::platform::{deadline, files, patience, side_by_side};
use crate::sandbox::{Entry, Grants, Mount, Plugin, Scope};
use crate::secrets::Secret;
use crate::state::table::{COMMAND_OUTPUT, USED_DIRECTORIES};
use crate::state::{Records, State};

/// A listing with more pages or keys than this is assumed never to end.
const MAX_PAGES: usize = 10_000;
const MAX_LISTED: usize = 1_000_000;
const PARALLEL_READS: usize = 16;

#[derive(Clone)]
pub struct Backend {
    pub plugin: Arc<Plugin>,
    pub scope: Arc<Scope>,
    pub state: State,
    pub is_local: bool,
    /// The limit of the lookup that these calls belong to.
    pub time_limit: Option<TimeLimit>,
}

/// When a lookup began, and how long it may take.
#[derive(Clone, Copy)]
pub struct TimeLimit {
    pub started: Instant,
    pub length: Duration,
}

impl TimeLimit {
    /// A first compile may take longer than any timeout, so the time that loading the plugin takes doesn't count.
    /// Nor does the time that a person takes to answer a program.
    pub fn end(self, plugin: Option<&Plugin>) -> Instant {
        let loading = plugin.map_or(Duration::ZERO, |plugin| plugin.loading_time_since(self.started));
        self.started + self.length + loading + patience::waited_since(self.started)
    }
}

impl Backend {
    pub fn get(&self, keys: &[String]) -> Result<Vec<Entry>> {
        // A plugin knows its folder only by the sandbox's name for it, so the real path is added to its error.
        let with_folder = |error| match self.folder().filter(|mount| mount.path.exists()) {
            Some(mount) if ErrorKind::of(&error) == ErrorKind::Other => {
                anyhow!("{error:#} (the store's files are in {})", mount.path.display())
            }
            _ => error,
        };
        let get = |keys: &[String]| self.call(|plugin, scope| plugin.get(scope, keys).map_err(with_folder));
        // The first key is read alone, since the plugin's program may ask a person for a passphrase that unlocks the
        // other keys too.
        let (first, others) = keys.split_at(if self.scope.reads_side_by_side { keys.len().min(1) } else { keys.len() });
        let mut entries = get(first)?;
        for batch in others.chunks(PARALLEL_READS) {
            for found in side_by_side(batch, |key| get(std::slice::from_ref(key))) {
                entries.extend(found?);
            }
        }
        if !entries.is_empty() {
            self.mark_directories_as_used();
        }
        Ok(entries)
    }

    pub fn set(&self, key: &str, value: &Secret) -> Result<()> {
        self.call_to_write(|plugin, scope| plugin.set(scope, key, value)).inspect(|()| self.mark_directories_as_used())
    }

    pub fn delete(&self, key: &str) -> Result<()> {
        // Without a home, a delete would find nothing, though the user's real entries are still somewhere.
        ensure!(
            self.folder().is_none_or(|mount| !mount.path.starts_with(NO_HOME)),
            "there is no home directory, so credbay can't tell where the entries are: set HOME or CREDBAY_HOME"
        );
        self.call(|plugin, scope| plugin.delete(scope, key))
    }

    /// Reads pages until the listing ends, or until `is_enough` accepts the number of keys. The keys come back sorted.
    pub fn list(&self, is_enough: impl Fn(usize) -> bool) -> Result<Vec<String>> {
        let (mut keys, mut cursor) = (BTreeSet::new(), None);
        for _ in 0..MAX_PAGES {
            let (page, next) = self.call(|plugin, scope| plugin.list_keys(scope, cursor.as_deref()))?;
            keys.extend(page);
            match next.filter(|_| !is_enough(keys.len())) {
                None => return Ok(keys.into_iter().collect()),
                next if next == cursor || keys.len() > MAX_LISTED => break,
                next => cursor = next,
            }
        }
        bail!("the plugin's list of keys doesn't end")
    }

    pub fn call<T>(&self, call: impl FnOnce(&Plugin, &Scope) -> Result<T>) -> Result<T> {
        self.ensure_directories_are_there()?;
        let (plugin, scope) = (&*self.plugin, &*self.scope);
        plugin.load()?;
        let time_left = self.time_limit.map(|limit| deadline::time_left(limit.end(Some(plugin))));
        let whole_milliseconds = |time: Duration| Duration::from_millis(time.as_millis() as u64 + 1);
        let result = files::keeping_owners(self.writable().map(|mount| mount.path.as_path()), || {
            match time_left.filter(|left| *left < scope.timeout) {
                None => call(plugin, scope),
                Some(Duration::ZERO) => Err(ErrorKind::TimedOut.because("no time was left to ask the plugin")),
                Some(left) => call(plugin, &Scope { timeout: whole_milliseconds(left), ..scope.clone() }),
            }
        });
        if result.as_ref().is_err_and(|error| ErrorKind::of(error) == ErrorKind::Denied) {
            // The login that the backend refused may be a command's cached output.
            let _ = self.state.records::<()>(COMMAND_OUTPUT, &scope.store).clear();
        }
        result
    }

    /// As `call`, making the plugin's directories first. A directory that can't be made is reported only if the call
    /// fails.
    pub fn call_to_write<T>(&self, call: impl FnOnce(&Plugin, &Scope) -> Result<T>) -> Result<T> {
        self.ensure_directories_are_there()?;
        let unmade: Vec<_> =
            self.writable().filter_map(|mount| files::make_private_directory(&mount.path).err()).collect();
        self.call(call).map_err(|error| match unmade.first() {
            Some(cause) => error.context(format!("{cause:#}")),
            None => error,
        })
    }

    /// A directory that has held entries and has gone away must not look like an empty store.
    fn ensure_directories_are_there(&self) -> Result<()> {
        let is_missing = |mount: &&Mount| mount.path.metadata().is_err_and(|error| files::is_missing(&error));
        let Some(mount) = self.named_mounts().filter(is_missing).find(|mount| self.is_used(mount)) else {
            return Ok(());
        };
        files::ensure_no_dangling_link(&mount.path)?;
        bail!(
            "the directory {} has held this store's entries, and is gone; mount its disk again, or make the \
             directory again to start over with an empty store",
            mount.path.display()
        )
    }

    fn mark_directories_as_used(&self) {
        for mount in self.named_mounts().filter(|mount| mount.path.exists() && !self.is_used(mount)) {
            let _ = self.used_directories().mark(mount.path.as_os_str().as_encoded_bytes());
        }
    }

    fn is_used(&self, mount: &Mount) -> bool {
        self.used_directories().age_of_mark(mount.path.as_os_str().as_encoded_bytes()).is_some()
    }

    fn used_directories(&self) -> Records<()> {
        self.state.records(USED_DIRECTORIES, "")
    }

    /// The directory that holds a local store's entries.
    fn folder(&self) -> Option<&Mount> {
        self.scope.mounts.iter().filter(|_| self.is_local).min_by_key(|mount| mount.at == Grants::DATA_AT)
    }

    /// The directories that the config names, and that a first write makes.
    fn named_mounts(&self) -> impl Iterator<Item = &Mount> {
        self.scope.mounts.iter().filter(|mount| mount.optional && mount.at != Grants::DATA_AT)
    }

    fn writable(&self) -> impl Iterator<Item = &Mount> {
        self.scope.mounts.iter().filter(|mount| mount.write)
    }
}

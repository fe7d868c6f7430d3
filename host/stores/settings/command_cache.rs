//! Keeps the output of `command` sources that have `cache` or `expires`, sealed and private to a store.

use std::path::Path;
use std::time::{Instant, SystemTime};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::config::Invocation;
use crate::error::ok_unless_outage;
use crate::sealed_files::SealedFiles;
use crate::secret::Secret;
use crate::stores::{Store, Stores};

pub(in crate::stores) const FOLDER: &str = "commands";
const VERSION: u32 = 1;
const MAX_FILES: usize = 64;

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    made_at: SystemTime,
    valid_until: SystemTime,
    output: String,
}

fn files(stores: &Stores, store: &str) -> SealedFiles {
    SealedFiles::disposable(&stores.config.paths.state, Path::new(FOLDER).join(store))
}

/// The cached output, or else that of a new run. A cache that is damaged or can't be written costs only time.
pub(super) fn output(stores: &Stores, store: &str, invocation: &Invocation, deadline: Instant) -> Result<Secret> {
    let (files, identity) = (files(stores, store), format!("command {store} {}", invocation.identity()));
    let cached = || {
        let record: Record = files.read(&identity).ok()??;
        // A record from the future means that the clock was set back, so its age is unknown.
        let is_valid = record.version == VERSION && (record.made_at..record.valid_until).contains(&SystemTime::now());
        is_valid.then(|| Secret::new(record.output))
    };
    if let Some(output) = cached() {
        return Ok(output);
    }
    let _lock = ok_unless_outage(files.lock(&identity, deadline))?;
    if let Some(output) = cached() {
        return Ok(output);
    }
    let output = invocation.run(deadline)?;
    let made_at = SystemTime::now();
    if let Some(valid_until) = invocation.command.valid_until(output.expose(), made_at)? {
        let record = Record { version: VERSION, made_at, valid_until, output: output.expose().to_owned() };
        let _ = files.write(&identity, &record, Some(valid_until));
        files.prune(MAX_FILES);
    }
    Ok(output)
}

impl Store<'_> {
    /// Makes the store's cached commands run again.
    pub(in crate::stores) fn clear_command_cache(&self) -> Result<()> {
        files(self.stores, &self.config.name).clear()
    }
}

//! Remembers a timeout for a few seconds: OpenTofu calls a failing helper up to 21 times in a row.

use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Lifetime, Store};
use crate::config::Config;
use crate::error::ErrorKind;
use crate::platform::files::{self, Durability};

const MAX_AGE: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    time: SystemTime,
    /// A changed config may have cured it.
    config: String,
    cause: String,
}

impl Store<'_> {
    /// Only for the helpers: a person, `doctor` and GoCD always really try.
    pub(super) fn remembering_timeouts<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.stores.caller.lifetime != Lifetime::OneAnswer {
            return work();
        }
        let (config, name) = (&self.stores.config, &self.config.name);
        check(config, name)?;
        let loaded = self.plugin();
        let started = Instant::now();
        loaded.and_then(|_| work()).inspect_err(|error| {
            // A plugin may give up somewhat before the deadline, so as to name the cause.
            if ErrorKind::of(error) == ErrorKind::TimedOut || started.elapsed() >= self.config.timeout / 2 {
                note(config, name, error);
            }
        })
    }
}

fn file(config: &Config, store: &str) -> PathBuf {
    config.paths.state.join("timeouts").join(store)
}

/// Fails with the same cause if the store has just timed out.
fn check(config: &Config, store: &str) -> Result<()> {
    let bytes = files::read(&file(config, store), 1 << 16).ok().flatten();
    match bytes.and_then(|bytes| serde_json::from_slice::<Record>(&bytes).ok()) {
        Some(record)
            if record.time.elapsed().is_ok_and(|age| age < MAX_AGE) && record.config == config.fingerprint() =>
        {
            Err(ErrorKind::TimedOut
                .because(format!("{} (just now; it will be tried again in a few seconds)", record.cause)))
        }
        _ => Ok(()),
    }
}

fn note(config: &Config, store: &str, error: &anyhow::Error) {
    let record =
        Record { version: 1, time: SystemTime::now(), config: config.fingerprint(), cause: format!("{error:#}") };
    if let Ok(bytes) = serde_json::to_vec(&record) {
        let _ = files::write_private(&file(config, store), &bytes, Durability::Cached);
    }
}

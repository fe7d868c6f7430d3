//! The named values that `session` and `state` both keep, and the record that they are saved in.

use std::collections::BTreeMap;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Error;
use crate::platform::files::Lock;
use crate::state::Records;

const MAX_NAME: usize = 1024;
const MAX_SIZE: usize = 1 << 20;

/// By name: the value, and the time at which it ends, in milliseconds since 1970.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Entries(BTreeMap<String, (String, u64)>);

impl Entries {
    pub fn without_expired(mut self) -> Self {
        let now = now();
        self.0.retain(|_, (_, end)| *end > now);
        self
    }

    pub fn names(self) -> Vec<String> {
        self.0.into_keys().collect()
    }

    pub fn remove(&mut self, name: &str) -> Option<String> {
        self.0.remove(name).map(|(value, _)| value)
    }

    /// After an error the entries are past the limit, and must not be kept. `what` names them in it.
    pub fn insert(&mut self, what: &str, name: String, value: String, lifetime_ms: u64) -> Result<(), Error> {
        if name.len() > MAX_NAME {
            return Err(Error::Invalid(format!("a name in {what} has at most {MAX_NAME} bytes")));
        }
        self.0.insert(name, (value, now().saturating_add(lifetime_ms)));
        if self.0.iter().map(|(name, (value, _))| name.len() + value.len()).sum::<usize>() > MAX_SIZE {
            return Err(Error::Invalid(format!("{what} holds at most 1 MiB")));
        }
        Ok(())
    }

    /// When the last entry ends.
    fn end(&self) -> Option<SystemTime> {
        UNIX_EPOCH.checked_add(Duration::from_millis(self.0.values().map(|(_, end)| *end).max().unwrap_or(0)))
    }
}

pub struct Saved {
    /// Where the entries are saved, and then where an earlier release may have left them.
    /// With no place at all they last for one call.
    pub places: Vec<(Records<Entries>, String)>,
    transient: Entries,
}

impl Saved {
    pub fn at(places: Vec<(Records<Entries>, String)>) -> Self {
        Self { places, transient: Entries::default() }
    }

    pub fn identity(&self) -> Option<&String> {
        self.places.first().map(|(_, identity)| identity)
    }

    pub fn read(&self) -> Result<Entries> {
        let saved = self.places.iter().find_map(|(records, identity)| records.read(identity).transpose());
        Ok(saved.transpose()?.unwrap_or_else(|| self.transient.clone()).without_expired())
    }

    /// Keeps other processes from changing the entries between a `read` and a `write`.
    pub fn lock(&self, deadline: Instant) -> Result<Option<Lock>> {
        self.places.first().map_or(Ok(None), |(records, identity)| records.lock(identity, deadline))
    }

    pub fn write(&mut self, entries: &Entries) -> Result<()> {
        let Some(((records, identity), former)) = self.places.split_first() else {
            self.transient.clone_from(entries);
            return Ok(());
        };
        records.write(identity, entries, entries.end())?;
        for (records, identity) in former {
            let _ = records.remove(identity);
            records.sweep();
        }
        Ok(())
    }
}

fn now() -> u64 {
    let since_1970 = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    since_1970.as_millis().try_into().unwrap_or(u64::MAX)
}

//! A build's name and version, by which `plugin update` tells whether one build may follow another.
//!
//! They are recorded beside each fetched build, because a build that the policy has revoked can't be run to ask.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::platform::files::{self, Durability};
use crate::stores::Description;
use crate::text::{Version, printable};

const VERSION: u32 = 1;
const MAX_RECORD: usize = 4 << 10;

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    plugin: Release,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Release {
    name: String,
    version: String,
}

impl Release {
    pub fn of(description: &Description) -> Self {
        Self { name: description.name.clone(), version: description.version.clone() }
    }

    pub fn recorded_beside(plugin: &Path) -> Option<Self> {
        let record: Record = serde_json::from_slice(&files::read(&record_file(plugin), MAX_RECORD).ok()??).ok()?;
        (record.version == VERSION).then_some(record.plugin)
    }

    /// A record that can't be written is no error, since the plugin runs without it.
    pub fn record_beside(&self, plugin: &Path) {
        if Self::recorded_beside(plugin).as_ref() != Some(self)
            && let Ok(json) = serde_json::to_vec(&Record { version: VERSION, plugin: self.clone() })
        {
            let _ = files::write_private(&record_file(plugin), &json, Durability::Cached);
        }
    }

    /// A signature names no repository or version, so a signed build of anything could have been put under a tag.
    pub fn ensure_follows(&self, old: &Self) -> Result<()> {
        ensure!(
            old.name == self.name,
            "the new build is another plugin, `{}` and not `{}`; if you mean that, pass --force",
            self.name,
            printable(&old.name)
        );
        ensure!(
            Version::parse(&self.version).zip(Version::parse(&old.version)).is_none_or(|(new, old)| new >= old),
            "the new build's version, {}, is older than the pinned {}; if you mean that, pass --force",
            self.version,
            printable(&old.version)
        );
        Ok(())
    }
}

fn record_file(plugin: &Path) -> PathBuf {
    plugin.with_extension("release.json")
}

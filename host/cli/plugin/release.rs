//! A build's name and version, by which `plugin update` tells whether one build may follow another.
//!
//! They are recorded beside each fetched build, because a build that the policy has revoked can't be run to ask.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::platform::files::{self, Durability};
use crate::platform::text::printable;
use crate::stores::Description;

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
            compare_versions(&self.version, &old.version) != Ordering::Less,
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

/// Orders as Semantic Versioning does, and also takes a leading `v` and any number of parts.
fn compare_versions(one: &str, other: &str) -> Ordering {
    // A part that is a number sorts before one that is text, as `Ok` does before `Err`.
    fn parts(text: &str) -> Vec<Result<u64, &str>> {
        text.split('.').map(|part| part.parse().map_err(|_| part)).collect()
    }
    let [one, other] = [one, other].map(|version| {
        let version = version.trim_start_matches('v').split('+').next().unwrap_or_default();
        let (release, prerelease) = version.split_once('-').unwrap_or((version, ""));
        let mut release = parts(release);
        while release.pop_if(|last| *last == Ok(0)).is_some() {}
        (release, prerelease.is_empty(), parts(prerelease))
    });
    one.cmp(&other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_are_ordered_as_semver_orders_them() {
        let ascending = ["0.9.0", "0.10.0", "1.0.0-2", "1.0.0-rc.2", "1.0.0-rc.10", "1.0.0", "v1.0.1", "1.1", "2026.1"];
        for pair in ascending.windows(2) {
            assert_eq!(compare_versions(pair[0], pair[1]), Ordering::Less, "{pair:?}");
        }
        assert_eq!(compare_versions("1.2", "v1.2.0+build.7"), Ordering::Equal);
    }
}

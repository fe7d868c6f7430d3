//! Which of the fetched builds are still wanted.
//!
//! A user's configs and profiles share one folder of builds. So each leaves an empty file beside the builds that it
//! pins, and a build goes when the last of those has.

use std::path::PathBuf;

use crate::config::{Config, Paths, PluginChoice};
use crate::platform::files::{self, Durability};
use crate::secrets::cipher;

const CLAIM: &str = "claim";

/// A claim that can't be written only means that the build is never pruned.
pub fn claim(paths: &Paths, sha256: &str) {
    let file = claim_file(paths, sha256);
    if !file.exists() {
        let _ = files::write_private(&file, b"", Durability::Cached);
    }
}

/// Gives up this config's claims to the builds that it no longer pins, and deletes those that nobody else claims.
pub fn prune(config: &Config) {
    let paths = &config.paths;
    let is_pinned = |build: &str| {
        config
            .stores
            .iter()
            .any(|store| matches!(&store.plugin, PluginChoice::Pinned { sha256, .. } if sha256 == build))
    };
    let all = files::entries(&paths.synced_plugin("any").with_file_name(""));
    let build_of = |file: &PathBuf| Some(file.file_name()?.to_str()?.split_once('.')?.0.to_owned());
    for (own, build) in all.iter().filter_map(|file| Some((file, build_of(file)?))) {
        if *own == claim_file(paths, &build) && !is_pinned(&build) {
            let others: Vec<_> =
                all.iter().filter(|file| *file != own && build_of(file).as_ref() == Some(&build)).collect();
            let is_wanted = others.iter().any(|file| file.extension().is_some_and(|extension| extension == CLAIM));
            others.into_iter().filter(|_| !is_wanted).chain([own]).for_each(|file| drop(files::remove(file)));
        }
    }
}

fn claim_file(paths: &Paths, sha256: &str) -> PathBuf {
    let config = cipher::sha256(paths.config_file.as_os_str().as_encoded_bytes());
    paths.synced_plugin(sha256).with_extension(format!("{config:.16}.{CLAIM}"))
}

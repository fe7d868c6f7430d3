//! The copies of plugins and of their publishers' public keys that credbay keeps beside the config.

use std::path::{Path, PathBuf};

use crate::config::{Config, Paths, PluginChoice};

const PIN_IN_NAME: usize = 12;

/// The path of a plugin's copy, relative to the config. Each build has a name of its own, so that saving the
/// config switches from one build to the next at once.
pub fn copy_name(store: &str, sha256: &str) -> String {
    format!("plugins/{store}-{sha256:.PIN_IN_NAME$}.wasm")
}

/// Where the public key from `--key` is kept, so that a store's later builds are verified too.
pub fn key_copy(paths: &Paths, store: &str) -> PathBuf {
    paths.plugins().join(format!("{store}.signer.pub"))
}

/// Deletes a plugin file if it is a copy that `plugin add` made, and `config` has no use for it.
pub fn discard_copy(config: &Config, store: &str, file: &Path) {
    let pin =
        file.file_name().and_then(|name| name.to_str()?.strip_prefix(store)?.strip_prefix('-')?.strip_suffix(".wasm"));
    let is_copy = file.parent() == Some(&config.paths.plugins())
        && pin.is_some_and(|pin| pin.len() == PIN_IN_NAME && pin.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let is_used =
        config.stores.iter().any(|store| matches!(&store.plugin, PluginChoice::Pinned { path, .. } if path == file));
    if is_copy && !is_used {
        // A copy that can't be deleted only takes up room.
        let _ = std::fs::remove_file(file);
    }
}

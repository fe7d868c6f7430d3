//! The limits that docs/reference/limits.md states.

use std::fmt::Display;
use std::time::Duration;

const MIB: usize = 1024 * 1024;

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
pub const MAX_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);
pub const GUEST_MEMORY: usize = 256 * MIB;
pub const VALUE: usize = MIB;
/// A value as a plugin sees it: encryption adds a third.
pub const SEALED_VALUE: usize = VALUE + VALUE / 2;
pub const JSON_DEPTH: usize = 64;
pub const KEY: usize = 1024;
pub const KEYS_IN_LOOKUP: usize = 1000;
/// This many of the largest values still fit into `GUEST_RESULT`.
pub const KEYS_IN_BATCH: usize = 32;
pub const CONFIG_FILE: usize = 4 * MIB;
pub const PLUGIN_FILE: usize = 128 * MIB;
pub const HTTP_BODY: usize = 16 * MIB;
/// All that one call hands to the host, such as the values of a lookup together.
pub const GUEST_RESULT: usize = 64 * MIB;

pub fn is_timeout(time: Duration) -> bool {
    !time.is_zero() && time <= MAX_TIMEOUT
}

/// Fails if there are more bytes than the limit. `what` names them, as in "the value is".
pub fn check(bytes: usize, limit: usize, what: impl Display) -> anyhow::Result<()> {
    anyhow::ensure!(bytes <= limit, "{what} larger than the limit of {}", size(limit));
    Ok(())
}

/// A limit in bytes, as messages name it.
pub fn size(bytes: usize) -> String {
    if bytes.is_multiple_of(MIB) { format!("{} MiB", bytes / MIB) } else { format!("{bytes} bytes") }
}

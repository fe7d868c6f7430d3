//! Everything that credbay keeps in its state folder: where, how, for how long, under which lock, and for whom.

use std::time::Duration;

use crate::platform::files::Durability;
use crate::platform::files::Durability::{Cached, Synced};
use Locking::{IfPossible, Required, Unlocked};
use Owner::{Host, Profile, Store};

/// One kind of thing in the state folder.
#[derive(Clone, Copy)]
pub struct Row {
    /// Its path in the state folder. A folder's path ends in a slash.
    pub name: &'static str,
    pub owner: Owner,
    /// Whether its records are encrypted, and have names that give nothing away.
    pub is_sealed: bool,
    /// A `Synced` record can't be made again, so damage to it is an error. Any other damaged record counts as absent.
    pub durability: Durability,
    pub lifetime: Option<Lifetime>,
    pub locking: Locking,
    /// The `version` field of its records. A row without this field keeps its version in the file's header, if it has a
    /// version.
    pub version: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Profile,
    /// Each store has a subfolder, which is deleted when the store is removed.
    Store,
    /// Each host has a subfolder.
    Host,
}

/// A record is deleted after `max_age`. It goes sooner if it has an earlier expiry, or if its folder has more than
/// `max_files` files.
#[derive(Clone, Copy)]
pub struct Lifetime {
    pub max_age: Duration,
    pub max_files: usize,
}

/// What happens when no lock file can be made, as in a read-only home. Waiting too long for another process's lock is
/// always an error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Locking {
    Required,
    IfPossible,
    /// Its records are only ever replaced whole, so they need no lock.
    Unlocked,
}

const SEALED: bool = true;
const CLEAR: bool = false;
const FOREVER: Option<Lifetime> = None;
const MINUTE: u64 = 60;
const WEEK: u64 = 7 * 24 * 60 * MINUTE;
const YEAR: u64 = 366 * 24 * 60 * MINUTE;

const fn up_to(seconds: u64, max_files: usize) -> Option<Lifetime> {
    Some(Lifetime { max_age: Duration::from_secs(seconds), max_files })
}

/// Defines a constant for each row, and `ALL`.
macro_rules! table {
    ($($(#[$doc:meta])* $row:ident: $name:expr, $owner:expr, $sealed:expr, $durability:expr, $lifetime:expr, $locking:expr, $version:expr;)*) => {
        $($(#[$doc])* pub const $row: Row = Row {
            name: $name, owner: $owner, is_sealed: $sealed, durability: $durability, lifetime: $lifetime,
            locking: $locking, version: $version,
        };)*
        pub const ALL: &[Row] = &[$($row),*];
    };
}

table! {
    /// The encryption keys for stored values.
    KEY_RING:         "keys",              Profile, CLEAR,  Synced, FOREVER,                  Required,   None;
    /// The encryption key for the encrypted rows that are `Synced`.
    DURABLE_KEY:      "plugin-state-key",  Profile, CLEAR,  Synced, FOREVER,                  Required,   None;
    /// The encryption key for the other encrypted rows.
    DISPOSABLE_KEY:   "session-key",       Profile, CLEAR,  Cached, FOREVER,                  Required,   None;
    /// It is rotated by size, as the config says.
    AUDIT_LOG:        "audit.log",         Profile, CLEAR,  Cached, FOREVER,                  Unlocked,   None;
    /// Where `gocd install` last wrote the JAR, for `doctor`.
    GOCD_INSTALL:     "gocd.json",         Profile, CLEAR,  Cached, FOREVER,                  Unlocked,   Some(1);
    /// A mark for each `dir` that has held entries, so that it is an error if the directory disappears.
    USED_DIRECTORIES: "used-directories/", Profile, CLEAR,  Cached, FOREVER,                  Unlocked,   None;
    /// Each host's last error that OpenTofu hid, for `doctor`.
    HIDDEN_ERRORS:    "errors/",           Profile, CLEAR,  Cached, up_to(WEEK, 1000),        Unlocked,   Some(1);
    /// A mark for each run of OpenTofu that was told of an error. It expires because process ids are reused.
    TOLD_RUNS:        "told/",             Profile, CLEAR,  Cached, up_to(10 * MINUTE, 1000), IfPossible, None;
    /// Marks for the passwords that git and Docker were just served, or that a server has just refused.
    RECENT_LOGINS:    "recent-logins/",    Host,    SEALED, Cached, up_to(5 * MINUTE, 1000),  Unlocked,   None;
    /// Plugin state: what a plugin can't get again, such as refresh tokens.
    PLUGIN_STATE:     "plugin-state/",     Store,   SEALED, Synced, FOREVER,                  Required,   None;
    /// The credentials that a store has had issued, and the requests to issue that got no answer.
    LEASES:           "leases/",           Store,   SEALED, Synced, FOREVER,                  IfPossible, Some(1);
    /// Plugins' own caches. Each new token in a store's settings starts a new session.
    SESSIONS:         "sessions/",         Store,   SEALED, Cached, up_to(YEAR, 32),          Required,   None;
    /// The files that say whether cached answers are still valid. See `Generations`.
    GENERATIONS:      "generations-1/",    Store,   CLEAR,  Synced, FOREVER,                  Unlocked,   None;
    /// The answers that `cache` and `offline` keep, in a record for each key.
    ANSWERS:          "answers/",          Store,   SEALED, Cached, up_to(YEAR, 10_000),      Required,   Some(2);
    /// The output of `command` sources that have `cache` or `expires`.
    COMMAND_OUTPUT:   "commands/",         Store,   SEALED, Cached, up_to(YEAR, 64),          IfPossible, Some(1);
    /// The backends and sources that have just failed to answer.
    OUTAGES:          "timeouts/",         Store,   SEALED, Cached, up_to(MINUTE, 32),        Unlocked,   Some(2);
}

/// An empty file in a store's `PLUGIN_STATE` or `LEASES` folder, which records that a write failed. Being empty, it can
/// be made on a full disk.
pub const WRITE_FAILED: &str = "write-failed";

/// A lock that guards something other than one record.
#[derive(Clone, Copy)]
pub struct NamedLock {
    /// Its path in the state folder, or the start of the path if there are several locks of this kind.
    pub name: &'static str,
    pub locking: Locking,
    /// Whether all profiles share it.
    pub is_shared: bool,
}

/// Every write to any store takes this lock in shared mode. A caller that must read and then write, with no other write
/// in between, takes it exclusively. There is a single lock because different stores and profiles may lead to the same
/// entry.
pub const WRITES: NamedLock = NamedLock { name: "locks/keys", locking: IfPossible, is_shared: true };
/// Held by each command that changes the key ring or re-encrypts values. It is taken before `WRITES`.
pub const ROTATION: NamedLock = NamedLock { name: "locks/rotation", locking: Required, is_shared: false };
/// Held while the user's config is being edited.
pub const CONFIG_EDIT: NamedLock = NamedLock { name: "config.lock", locking: Required, is_shared: false };
/// Each run holds its own lock for as long as it lives, so a lease whose lock is free belongs to a run that has ended.
pub const RUN_LOCKS: NamedLock = NamedLock { name: "locks/run-", locking: Required, is_shared: false };
/// The locks that plugins take.
pub const PLUGIN_LOCKS: NamedLock = NamedLock { name: "locks/", locking: IfPossible, is_shared: false };

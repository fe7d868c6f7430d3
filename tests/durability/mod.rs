//! Nothing is lost: not to a kill, a power cut, a full disk or another process.

// strace and mount namespaces are Linux's.
#![cfg(target_os = "linux")]

mod crowds;
mod full_disk;
mod killer;
mod kills;
mod syncs;
mod trace;

use std::path::{Path, PathBuf};

use crate::support::{Outcome, files_under};
use serde_json::{Map, Value, json};

/// Where `tofu login` keeps tokens when there is no helper.
const TFRC: &str = ".terraform.d/credentials.tfrc.json";

fn object(token: &str) -> String {
    json!({ "token": token }).to_string()
}

fn tfrc(hosts: &[&str], token: &str) -> String {
    let entries: Map<_, _> = hosts.iter().map(|host| (host.to_string(), json!({ "token": token }))).collect();
    json!({ "credentials": entries }).to_string()
}

/// The token that a `get` answered, which must have succeeded.
#[track_caller]
fn token_in(get: Outcome) -> Option<String> {
    get.ok().json().get("token").and_then(Value::as_str).map(str::to_owned)
}

/// Files that a writer began and never gave their final name.
fn leftovers(dir: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut files = files_under(dir);
    files.retain(|path| [".incoming-", "/.drafts/"].iter().any(|mark| path.to_string_lossy().contains(mark)));
    files
}

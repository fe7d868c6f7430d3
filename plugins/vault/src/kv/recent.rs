//! This store's recent writes, by which a stale read from a standby is recognised.
//!
//! OpenBao's standbys serve reads from their own copy, which lags behind the leader, and nothing in the
//! answer says so. A delete that believed such a read would report success and leave the value.

use std::time::Duration;

use credbay_backend::token::fingerprint;
use credbay_sdk::session;
use serde::{Deserialize, Serialize};

use super::json::Members;
use super::secrets::Secret;
use crate::path::Path;
use crate::state::{load_session, save_session};

/// Far longer than a healthy standby lags.
const LIFETIME: Duration = Duration::from_secs(15);

#[derive(Default, Serialize, Deserialize)]
struct Written {
    version: u64,
    /// KV 1 has no versions, so there the contents that were replaced are recognised by fingerprint.
    replaced: Vec<String>,
}

pub fn note_version(path: &Path, version: u64) {
    save_session(&name(path), &Written { version, ..Written::default() }, LIFETIME);
}

/// For KV 1. No fields stand for a secret that is absent.
pub fn note_change(path: &Path, old: Option<&Members>, new: Option<&Members>) {
    let mut written: Written = load_session(&name(path)).unwrap_or_default();
    let (old, new) = (mark(old), mark(new));
    written.replaced.retain(|mark| *mark != old && *mark != new);
    written.replaced.extend((old != new).then_some(old));
    save_session(&name(path), &written, LIFETIME);
}

pub fn clear(path: &Path) {
    session::remove(&name(path));
}

pub fn is_stale(path: &Path, read: &Secret) -> bool {
    load_session(&name(path)).is_some_and(|written: Written| {
        read.version < written.version || written.replaced.contains(&mark(read.fields.as_ref()))
    })
}

fn mark(fields: Option<&Members>) -> String {
    fields.map(|fields| fingerprint(&fields.to_json())).unwrap_or_default()
}

fn name(path: &Path) -> String {
    format!("1/written/{}", fingerprint(path.as_str()))
}

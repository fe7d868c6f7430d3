//! What `lease list` and `doctor` show of a ledger. It holds no secret.

use std::time::SystemTime;

use serde::Serialize;

use super::{Lease, Stage};
use crate::text::printable;

#[derive(Serialize)]
pub struct Listed {
    pub store: String,
    pub key: String,
    pub status: Status,
    /// These times are in RFC 3339.
    pub issued_at: String,
    pub expires_at: Option<String>,
    pub revocable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, derive_more::Display)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    #[display("shared")]
    Shared,
    /// It was shared, and is left to expire because a command may be using it.
    #[display("replaced")]
    Replaced,
    /// A running command holds it.
    #[display("running")]
    Running,
    /// Its run has ended without revoking it.
    #[display("leftover")]
    Leftover,
    /// The request got no answer, so a credential may exist.
    #[display("unanswered")]
    Unanswered,
}

impl Listed {
    pub fn name(&self) -> String {
        format!("{}:{}", self.store, printable(&self.key))
    }

    pub fn time(&self) -> String {
        self.expires_at
            .as_ref()
            .map_or_else(|| format!("asked for at {}", self.issued_at), |end| format!("until {end}"))
    }

    /// The error for a lease that was to be revoked, and can only expire.
    pub fn irrevocable(&self) -> anyhow::Error {
        anyhow::anyhow!(
            "the lease for {} is no longer served, but its backend can't revoke it ({})",
            self.name(),
            self.time()
        )
    }

    /// Gives `None` for a request that is on its way, and for a lease that has expired. `is_in_use` says whether the
    /// lease's run is still going.
    pub(super) fn of(store: &str, lease: &Lease, is_in_use: bool) -> Option<Self> {
        let status = match lease.stage {
            Stage::Asking { .. } if is_in_use => return None,
            Stage::Asking { until } if lease.run.is_none() && until > SystemTime::now() => return None,
            Stage::Asking { .. } | Stage::Unanswered { .. } => Status::Unanswered,
            Stage::Issued if is_in_use => Status::Running,
            Stage::Issued if lease.run.is_some() && lease.is_revocable => Status::Leftover,
            Stage::Issued if lease.run.is_some() || lease.expiry.has_passed() => return None,
            Stage::Issued if lease.value.is_some() => Status::Shared,
            Stage::Issued => Status::Replaced,
        };
        let time = |time| humantime::format_rfc3339_seconds(time).to_string();
        Some(Self {
            store: store.to_owned(),
            key: lease.key.clone(),
            status,
            issued_at: time(lease.asked_at),
            expires_at: lease.expiry.at.map(time),
            revocable: lease.is_revocable && lease.stage == Stage::Issued,
        })
    }
}

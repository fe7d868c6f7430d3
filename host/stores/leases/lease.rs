//! One entry of a store's ledger, and the rules for how long it is served and kept.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::sandbox::Expiry;

/// For how long a credential is shared if its issuer doesn't say when it ends.
const SHARED_WITHOUT_EXPIRY: Duration = Duration::from_secs(60);
/// For how long the ledger keeps a lease whose end is not known. This is Vault's default limit on a lease.
const KEPT_WITHOUT_EXPIRY: Duration = Duration::from_secs(32 * 24 * 60 * 60);

/// Has no `Debug`, because it holds secrets.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Lease {
    /// Random text that names this entry.
    pub serial: String,
    /// The key for which the lease was first requested.
    pub key: String,
    /// The plugin's name for what was issued. Several keys may lead to it.
    pub credential: String,
    pub addresses: Vec<String>,
    /// The addresses, safe to show.
    pub place: String,
    pub login: String,
    /// The run that it belongs to, unless it is shared.
    pub run: Option<String>,
    pub asked_at: SystemTime,
    pub stage: Stage,
    /// The plugin's id for it.
    pub id: Option<String>,
    pub is_revocable: bool,
    /// The ledger keeps the value only while this is the current shared lease.
    pub value: Option<String>,
    pub expiry: Expiry,
    /// The lifetime that the lease had when it was issued.
    pub life: Duration,
    /// Lets a process see that another process has just renewed the lease.
    pub renewals: u64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// This is recorded before the request is sent. The lease stays at this stage if the process is killed.
    Asking {
        until: SystemTime,
    },
    Unanswered {
        since: SystemTime,
    },
    Issued,
}

impl Lease {
    /// Whether it is only a value that the backend keeps, with nothing to renew or revoke.
    pub fn is_static(&self) -> bool {
        self.id.is_none() && self.expiry.at.is_none()
    }

    /// Whether enough time is left to hand the lease to another caller. A lease whose whole lifetime is `min_ttl` or
    /// less is used for half of that lifetime, so that callers still share it.
    pub fn lasts(&self, min_ttl: Duration) -> bool {
        match self.expiry.left() {
            Some(left) => !left.is_zero() && left >= if self.life > min_ttl { min_ttl } else { self.life / 2 },
            None => self.asked_at.elapsed().is_ok_and(|age| age < SHARED_WITHOUT_EXPIRY),
        }
    }

    /// Whether the ledger still has a use for it.
    pub fn is_worth_keeping(&self) -> bool {
        let Expiry { at, limit } = self.expiry;
        // One extra lifetime allows for a renewal that was not recorded.
        let latest = at.map(|at| limit.into_iter().fold(at + self.life, SystemTime::min).max(at));
        let end = if self.is_revocable { latest } else { at };
        let has_a_use = self.is_revocable || self.value.is_some() || self.run.is_some();
        has_a_use && end.unwrap_or(self.asked_at + KEPT_WITHOUT_EXPIRY) > SystemTime::now()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A shared lease that began with `life` seconds, and has `left` of them left.
    pub fn lease(life: u64, left: i64) -> Lease {
        let (now, distance) = (SystemTime::now(), Duration::from_secs(left.unsigned_abs()));
        Lease {
            serial: format!("{life} {left}"),
            key: "tofu".into(),
            credential: "database/creds/tofu".into(),
            addresses: vec!["https://vault.example".into()],
            place: "https://vault.example".into(),
            login: "a login".into(),
            run: None,
            asked_at: now,
            stage: Stage::Issued,
            id: Some("an id".into()),
            is_revocable: true,
            value: Some("a value".into()),
            expiry: Expiry { at: Some(if left < 0 { now - distance } else { now + distance }), limit: None },
            life: Duration::from_secs(life),
            renewals: 0,
        }
    }

    #[test]
    fn a_lease_is_shared_while_min_ttl_is_left_or_else_for_half_its_life() {
        for (life, left, lasts) in
            [(3600, 1900, true), (3600, 1700, false), (600, 400, true), (600, 200, false), (0, -1, false)]
        {
            assert_eq!(lease(life, left).lasts(Duration::from_secs(1800)), lasts, "{life} {left}");
        }
    }

    #[test]
    fn a_lease_is_kept_for_as_long_as_it_may_be_live_and_can_be_served_or_revoked() {
        let fixed = |lease: Lease| Lease { expiry: Expiry { limit: lease.expiry.at, ..lease.expiry }, ..lease };
        let replaced = |is_revocable| Lease { value: None, is_revocable, ..lease(600, 100) };
        assert!(lease(600, -500).is_worth_keeping() && !lease(600, -700).is_worth_keeping());
        assert!(fixed(lease(600, 100)).is_worth_keeping() && !fixed(lease(600, -100)).is_worth_keeping());
        assert!(replaced(true).is_worth_keeping() && !replaced(false).is_worth_keeping());
    }
}

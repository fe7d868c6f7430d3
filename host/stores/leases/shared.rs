//! The one lease that helpers, GoCD and `secret get` share. Only a caller that must renew or replace it takes a lock.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::{Contents, Issuer, Lease, Stage};
use crate::errors::{ErrorKind, is_outage};
use crate::sandbox::{Offer, Sharing};

/// After a request that got no answer, that credential isn't requested again for this long. The pause covers the
/// helpers that OpenTofu starts, one after another, when the first has failed.
const PAUSE_AFTER_NO_ANSWER: Duration = Duration::from_secs(10);

impl Issuer {
    /// Gives a lease with its value. `deadline` limits the wait for another caller that is getting the same lease.
    pub(super) fn shared(&self, offer: &Offer, deadline: Instant) -> Result<Lease> {
        let contents = self.ledger.read();
        if self.terms.sharing == Sharing::Never || contents.unleased.contains(&offer.credential) {
            return self.issue(offer, None);
        }
        let lasts = |lease: &Lease| lease.lasts(self.terms.min_ttl);
        let seen = self.current(&contents, offer);
        let mut live = seen.map(|lease| self.inspect(lease)).transpose()?.flatten();
        if let Some(lease) = live.take_if(|lease| lasts(lease)) {
            return Ok(lease);
        }

        let _turn = self.ledger.take_turn(&offer.credential, deadline)?;
        let contents = self.ledger.read();
        let current = self.current(&contents, offer);
        if current != seen {
            // The caller that held the lock before has just renewed, replaced or revoked the lease.
            live = current.cloned();
        } else if let Some(lease) = live.as_ref().filter(|lease| lease.expiry.at.is_some() && !lease.expiry.is_final())
        {
            // If renewing fails, the lease is replaced below.
            live = self.renew(lease).unwrap_or_else(|_| Some(lease.clone()));
        }
        if let Some(lease) = live.take_if(|lease| lasts(lease)) {
            return Ok(lease);
        }
        let issued = self.ensure_no_recent_doubt(&contents, offer).and_then(|()| self.issue(offer, None));
        match (issued, live) {
            // A lease is replaced before it ends, so the old lease may outlast the outage.
            (Err(error), Some(old)) if is_outage(&error) && old.expiry.left().is_some_and(|left| !left.is_zero()) => {
                Ok(old)
            }
            (issued, _) => issued,
        }
    }

    fn current<'a>(&self, contents: &'a Contents, offer: &Offer) -> Option<&'a Lease> {
        contents.leases.iter().rfind(|lease| lease.value.is_some() && self.is_shared_for(offer, lease))
    }

    fn ensure_no_recent_doubt(&self, contents: &Contents, offer: &Offer) -> Result<()> {
        let is_recent = |lease: &Lease| match lease.stage {
            Stage::Unanswered { since } => since.elapsed().is_ok_and(|age| age < PAUSE_AFTER_NO_ANSWER),
            Stage::Asking { .. } | Stage::Issued => false,
        };
        let advice = "the last request for this credential got no answer, and each try may leave a token behind; \
                      try again in a few seconds, perhaps with a longer `timeout`";
        let is_paused = contents.leases.iter().any(|lease| is_recent(lease) && self.is_shared_for(offer, lease));
        ensure!(!is_paused, ErrorKind::Unavailable.because(advice));
        Ok(())
    }
}

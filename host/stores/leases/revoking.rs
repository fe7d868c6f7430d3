//! Revoking leases outside the run that they were issued for.

use std::collections::BTreeSet;
use std::time::Instant;

use anyhow::{Result, anyhow, bail};

use super::{Issuer, Lease, Listed, Stage};
use crate::errors::despite_failures;
use crate::platform::side_by_side;
use crate::sandbox::Offer;
use crate::terminal::trace;
use crate::text::{counted, printable, rough_time};

/// A lookup revokes no more than this many leftover leases, so that it isn't held up for long.
const MAX_LEFTOVERS: usize = 16;

/// Whether the leases of running commands are revoked too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Unused,
    All,
}

impl Issuer {
    /// Revokes the leases that runs have left behind, because a run was killed or failed to revoke them.
    pub(super) fn revoke_leftovers(&self) {
        let is_left = |lease: &Lease| lease.run.is_some() && lease.stage == Stage::Issued && self.reaches(lease);
        let leases = self.ledger.read().leases.into_iter().rev();
        let left: Vec<_> =
            leases.filter(|lease| is_left(lease) && !self.ledger.is_in_use(lease)).take(MAX_LEFTOVERS).collect();
        side_by_side(&left, |lease| {
            self.ledger.clear_away(lease);
            self.revoke(lease).unwrap_or_else(|error| trace!("a leftover lease is not revoked: {error:#}"));
        });
    }

    /// Revokes the leases of one offer, or all leases, and fails if a revocable lease may be left. Gives the leases
    /// that still work: those of a running command, and those that the backend can't revoke.
    pub(in crate::stores) fn revoke_all(&self, offer: Option<&Offer>, extent: Extent) -> Result<Vec<Listed>> {
        let issuer = self.unhurried();
        let completeness = if self.terms.can_revoke { self.ledger.check_complete() } else { Ok(()) };
        let credentials: BTreeSet<_> = match offer {
            Some(offer) => [offer.credential.clone()].into(),
            None => self.ledger.read().leases.into_iter().map(|lease| lease.credential).collect(),
        };
        let advice = offer.and_then(|offer| offer.advice.as_ref()).map(|text| format!("; {text}")).unwrap_or_default();
        let revoked = credentials.iter().map(|credential| issuer.revoke_credential(credential, extent, &advice));
        let completeness = std::iter::once_with(|| {
            completeness.map(|()| Vec::new()).map_err(|cause| {
                self.ledger.acknowledge_incomplete();
                anyhow!("can't tell whether every token is revoked, because {cause:#}{advice}")
            })
        });
        Ok(despite_failures(revoked.chain(completeness))?.into_iter().flatten().collect())
    }

    fn revoke_credential(&self, credential: &str, extent: Extent, advice: &str) -> Result<Vec<Listed>> {
        // While this lock is held, no shared lease is being issued, so a request that is still open was never answered.
        let _turn = self.ledger.take_turn(credential, Instant::now() + self.backend.scope.timeout)?;
        let leases = self.ledger.read().leases.into_iter().filter(|lease| lease.credential == credential);
        let (in_use, unused): (Vec<_>, Vec<_>) =
            leases.partition(|lease| extent == Extent::Unused && self.ledger.is_in_use(lease));
        unused.iter().filter(|lease| !self.ledger.is_in_use(lease)).for_each(|lease| self.ledger.clear_away(lease));
        let (issued, unanswered): (Vec<_>, Vec<_>) = unused.into_iter().partition(|lease| lease.stage == Stage::Issued);
        let mut outcomes = side_by_side(&issued, |lease| match lease.expiry.left() {
            _ if self.reaches(lease) || !lease.is_revocable => self.revoke(lease),
            Some(left) if left.is_zero() => Ok(()),
            _ => bail!(
                "a token that this store got from {} may still be live; run this again with that address",
                lease.place
            ),
        });
        if let Some(last) = unanswered.last() {
            // An unanswered request can't be revoked, so it is reported once and then dropped from the ledger.
            let _ = self.ledger.update(|contents| unanswered.iter().for_each(|lease| contents.remove(&lease.serial)));
            let (requests, key) = (counted(unanswered.len(), "request"), printable(&last.key));
            let age = rough_time(last.asked_at.elapsed().unwrap_or_default());
            outcomes.push(Err(anyhow!(
                "{requests} for {key} got no answer, the last {age} ago, so a token may be live that credbay \
                 can't revoke{advice}"
            )));
        }
        despite_failures(outcomes)?;
        let running = in_use.iter().filter_map(|lease| Listed::of(self.store(), lease, true));
        let lasting = issued.iter().filter(|lease| !lease.is_revocable);
        Ok(running
            .chain(lasting.filter_map(|lease| Listed::of(self.store(), lease, self.ledger.is_in_use(lease))))
            .collect())
    }
}

//! Issues, renews and revokes leases through a store's plugin. Each of these steps is audited, and updates the ledger.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{Result, ensure};

use super::{Contents, Lease, Ledger, Stage};
use crate::errors::ErrorKind;
use crate::platform::deadline;
use crate::sandbox::{Expiry, IssueFailure, Issued, Offer, Sharing, Terms};
use crate::secrets::{cipher, screen};
use crate::stores::audit::Operation;
use crate::stores::backend::Backend;

#[derive(Clone)]
pub struct Issuer {
    pub terms: Arc<Terms>,
    pub(super) backend: Backend,
    pub(super) ledger: Ledger,
    /// Its verb and its key are filled in for each step.
    pub(super) audit: Operation,
}

impl Issuer {
    pub(super) fn store(&self) -> &str {
        &self.audit.store
    }

    /// The same issuer, for steps outside a lookup. Each step gets the store's whole `timeout`.
    pub(super) fn unhurried(&self) -> Self {
        Self { backend: Backend { time_limit: None, ..self.backend.clone() }, ..self.clone() }
    }

    /// Whether the store still leads to the backend that issued the lease.
    pub(super) fn reaches(&self, lease: &Lease) -> bool {
        lease.addresses.iter().any(|address| self.terms.addresses.contains(address))
    }

    /// Whether this is the current or an earlier shared lease for the offer, under this caller's login.
    pub(super) fn is_shared_for(&self, offer: &Offer, lease: &Lease) -> bool {
        let is_same = lease.credential == offer.credential && lease.login == self.terms.login;
        is_same && lease.run.is_none() && self.reaches(lease)
    }

    /// Asks the backend for a credential, which belongs to `run` or else is shared. The lease that comes back has its
    /// value.
    pub fn issue(&self, offer: &Offer, run: Option<&str>) -> Result<Lease> {
        self.ensure_time_for_an_answer()?;
        let (terms, now) = (&self.terms, SystemTime::now());
        let asked = Lease {
            serial: cipher::random_hex::<8>()?,
            key: screen::redacted(&offer.key).to_string(),
            credential: offer.credential.clone(),
            addresses: terms.addresses.clone(),
            place: terms.place.clone(),
            login: terms.login.clone(),
            run: run.map(str::to_owned),
            asked_at: now,
            stage: Stage::Asking { until: now + self.backend.scope.timeout },
            id: None,
            is_revocable: terms.can_revoke,
            value: None,
            expiry: Expiry::default(),
            life: Duration::ZERO,
            renewals: 0,
        };
        if asked.is_revocable && !self.ledger.read().unleased.contains(&offer.credential) {
            self.record(|contents| contents.put(asked.clone()));
        }
        let mut is_in_doubt = false;
        let issued = self.audited("issue", &offer.key, || {
            self.backend.call(|plugin, scope| {
                plugin.issue(scope, &offer.key).map_err(|IssueFailure { error, may_have_issued }| {
                    is_in_doubt = may_have_issued;
                    error
                })
            })
        });
        let stage = Stage::Unanswered { since: SystemTime::now() };
        let settle = |contents: &mut Contents| match is_in_doubt {
            true => contents.change(&asked.serial, |lease| lease.stage = stage),
            false => contents.remove(&asked.serial),
        };
        let issued = issued.inspect_err(|_| drop(self.ledger.update(settle)))?;
        Ok(self.accept(offer, asked, issued))
    }

    /// A request whose answer comes too late leaves a credential behind, or spends a refresh token.
    fn ensure_time_for_an_answer(&self) -> Result<()> {
        let Some(limit) = self.backend.time_limit else { return Ok(()) };
        let left = deadline::time_left(limit.end(Some(&self.backend.plugin)));
        let late = || ErrorKind::TimedOut.because("too little time was left to have a credential issued");
        ensure!(left >= limit.length.min(self.backend.scope.timeout) / 2, late());
        Ok(())
    }

    fn accept(&self, offer: &Offer, asked: Lease, Issued { value, id, expiry }: Issued) -> Lease {
        let mut lease = Lease {
            key: offer.key.clone(),
            stage: Stage::Issued,
            is_revocable: asked.is_revocable && id.is_some(),
            id: id.map(|id| id.expose().to_owned()),
            value: Some(value.expose().to_owned()),
            life: expiry.left().unwrap_or_default(),
            expiry,
            ..asked
        };
        self.record(|contents| {
            contents.remove(&lease.serial);
            if lease.is_static() {
                contents.unleased.insert(lease.credential.clone());
                return;
            }
            contents.unleased.remove(&lease.credential);
            if lease.run.is_some() || self.terms.sharing == Sharing::Never {
                return contents.put(Lease { value: None, ..lease.clone() });
            }
            for old in contents.leases.iter_mut().filter(|old| self.is_shared_for(offer, old)) {
                // A plugin may give the same credential again, as when its backend has a cache.
                if old.id.is_some() && old.id == lease.id {
                    (lease.serial, lease.life) = (old.serial.clone(), old.life);
                }
                // The old lease is not revoked, since a command may be using it.
                old.value = None;
            }
            contents.put(lease.clone());
        });
        lease
    }

    /// The lease with the expiry that its backend reports now, or `None` if it must no longer be served.
    pub fn inspect(&self, lease: &Lease) -> Result<Option<Lease>> {
        let Some(id) = &lease.id else { return Ok(Some(lease.clone())) };
        let expiry = supported(self.backend.call(|plugin, scope| plugin.inspect(scope, id)))?;
        Ok(expiry.unwrap_or(Some(lease.expiry)).map(|expiry| Lease { expiry, ..lease.clone() }))
    }

    /// Gives `None` if the lease has ended. A lease that can't be renewed comes back with an expiry that is final.
    pub fn renew(&self, lease: &Lease) -> Result<Option<Lease>> {
        let renew =
            |id| self.audited("renew", &lease.key, || self.backend.call(|plugin, scope| plugin.renew(scope, id)));
        let fixed = Expiry { limit: lease.expiry.at, ..lease.expiry };
        let renewed = lease.id.as_deref().map_or(Ok(None), |id| supported(renew(id)))?;
        let Some(expiry) = renewed.unwrap_or(Some(fixed)) else { return Ok(None) };
        let update = |entry: &mut Lease| (entry.expiry, entry.renewals) = (expiry, entry.renewals + 1);
        let _ = self.ledger.update(|contents| contents.change(&lease.serial, update));
        Ok(Some(Lease { expiry, ..lease.clone() }))
    }

    /// Has the backend revoke the lease, if it can, and takes the lease out of the ledger. If revoking fails, the
    /// ledger is left as it was.
    pub fn revoke(&self, lease: &Lease) -> Result<()> {
        let share = |value| self.ledger.update(|contents| contents.change(&lease.serial, |entry| entry.value = value));
        // The value is withdrawn first, so that a process that is killed half way leaves no revoked credential to be
        // served.
        let is_shared = lease.run.is_none() && lease.value.is_some();
        let withdrawn = if is_shared { share(None) } else { Ok(()) };
        if let Some(id) = lease.id.as_ref().filter(|_| lease.is_revocable) {
            let revoked =
                self.audited("revoke", &lease.key, || self.backend.call(|plugin, scope| plugin.revoke(scope, id)));
            revoked.inspect_err(|_| _ = is_shared.then(|| share(lease.value.clone())))?;
        }
        let _ = self.ledger.update(|contents| contents.remove(&lease.serial));
        withdrawn
    }

    fn record(&self, change: impl FnOnce(&mut Contents)) {
        match self.terms.sharing {
            _ if self.terms.can_revoke => self.ledger.record(change),
            Sharing::Never => {}
            // Losing a lease that can't be revoked costs only another request.
            _ => drop(self.ledger.update(change)),
        }
    }

    fn audited<T>(&self, verb: &'static str, key: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        Operation { verb, keys: vec![Some(key.to_owned())], ..self.audit.clone() }.run(work, |_, _| "ok")
    }
}

/// Gives `None` if the plugin doesn't support the call.
fn supported<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if ErrorKind::of(&error) == ErrorKind::Unsupported => Ok(None),
        outcome => outcome.map(Some),
    }
}

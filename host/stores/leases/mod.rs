//! Stores in which a read makes a new credential. The plugin only talks to its backend, and this module owns the
//! credential's lifetime.

mod held;
mod issuer;
mod lease;
mod ledger;
mod listing;
mod revoking;
mod run;
mod shared;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Result, ensure};

pub use issuer::Issuer;
pub use lease::{Lease, Stage};
pub use ledger::Unwritten;
pub use listing::{Listed, Status};
pub use revoking::Extent;
pub use run::Run;

use super::{Change, Store};
use crate::errors::ErrorKind;
use crate::platform::{locked, side_by_side};
use crate::sandbox::{Entry, Sharing};
use crate::secrets::{Secret, cipher};
use crate::state::table::LEASES;
use crate::text;
use ledger::{Contents, Ledger};

impl Store<'_> {
    /// Whether a read makes a new credential. Resolves the store's sources.
    pub fn issues(&self) -> Result<bool> {
        self.named(self.issuer(&[]).map(|issuer| issuer.is_some()))
    }

    /// Whether a read may make a credential, by a lease or else in the plugin's `get`. `get` is assumed to make none if
    /// the store is local, has `seal`, or has a plugin that supports `set`, since such a store's values were written
    /// beforehand.
    pub fn may_issue_on_read(&self) -> Result<bool> {
        Ok(self.issues()? || (!self.config.seal && !self.is_local()? && !self.validate()?.is_ok_and(|can| can.can_set)))
    }

    /// The issuer for these keys, which must be distinct. Gives `None` for a store that only keeps values.
    pub fn issuer(&self, keys: &[String]) -> Result<Option<Issuer>> {
        let backend = self.backend()?;
        if !backend.scope.may_issue || !backend.plugin.has_leases()? {
            return Ok(None);
        }
        let terms_for = |keys: &[String]| backend.call(|plugin, scope| plugin.terms(scope, keys));
        let Some(mut terms) = terms_for(keys)? else { return Ok(None) };
        if !terms.serves_hosts {
            let refusal = "it issues for whatever key is asked, and any repository can name any host; \
                           take away its `hosts`, and take it out of `fallback` and `ask_first`";
            ensure!(!self.stores.serves_hosts(self), ErrorKind::Invalid.because(refusal));
            if keys.iter().any(|key| key.contains('#')) {
                let whole: BTreeSet<_> = keys.iter().map(|key| text::split_field(key).0.to_owned()).collect();
                terms = terms_for(&Vec::from_iter(whole))?.unwrap_or(terms);
            }
        }
        // A simulated outage must neither see nor change the real leases.
        let ledger = if backend.scope.transport.is_some() { self.ledger()?.in_memory() } else { self.ledger()? };
        let mut audit = self.operation("", Vec::new());
        audit.may_abort = false;
        Ok(Some(Issuer { terms: Arc::new(terms), backend, ledger, audit }))
    }

    /// Gives an entry for each key that the issuer offers. Keys for the same credential get the same lease.
    pub(super) fn lease_all(&self, issuer: &Issuer, keys: &[String]) -> Result<Vec<Entry>> {
        let offers = &issuer.terms.offers;
        if !offers.is_empty() {
            issuer.revoke_leftovers();
        }
        let distinct: BTreeMap<_, _> = offers.iter().rev().map(|offer| (&offer.credential, offer)).collect();
        // In a simulated outage, the run's real lease must not answer.
        let run = self.stores.run.as_ref().filter(|_| issuer.backend.scope.transport.is_none());
        let leases = side_by_side(&Vec::from_iter(distinct.values()), |offer| match run {
            Some(run) => run.lease(issuer, offer, self.purpose, self.deadline()),
            None => issuer.shared(offer, self.deadline()),
        });
        let leases: BTreeMap<_, _> =
            distinct.into_keys().zip(leases.into_iter().collect::<Result<Vec<_>>>()?).collect();
        let entry = |key: &String| {
            let (whole, field) = if issuer.terms.serves_hosts { (key.as_str(), None) } else { text::split_field(key) };
            let lease = &leases[&offers.iter().find(|offer| offer.key == whole)?.credential];
            let value = lease.value.as_deref()?;
            let value = field.map_or_else(|| Ok(value.to_owned()), |field| text::field(value, field));
            Some(value.map(|value| Entry { key: key.clone(), value: Secret::new(value), expires_at: lease.expiry.at }))
        };
        keys.iter().filter_map(entry).collect()
    }

    /// Whether `cache` and `offline` may keep what this issuer gives. A run's own lease ends with the run, and fields
    /// that were kept one by one might come from different leases.
    pub(super) fn may_cache(&self, issuer: &Issuer) -> bool {
        let is_shared = match issuer.terms.sharing {
            Sharing::OutsideRuns => self.stores.run.is_none(),
            Sharing::Always => true,
            Sharing::Never => false,
        };
        is_shared && issuer.terms.serves_hosts
    }

    /// Revokes the leases of one key, or of all keys. Gives the leases that still work: those of a running command, and
    /// those that the backend can't revoke.
    pub fn revoke_leases(&self, key: Option<&str>) -> Result<Vec<Listed>> {
        let revoke = || {
            let issuer = self.issuer(&Vec::from_iter(key.map(str::to_owned)))?;
            let issuer = issuer.ok_or_else(|| ErrorKind::Unsupported.because("it keeps values, and issues none"))?;
            let offer = issuer.terms.offers.first();
            ensure!(key.is_none() || offer.is_some(), ErrorKind::Invalid.because("it issues nothing for that key"));
            self.cache().changing(Change::Delete(key.unwrap_or_default()), || issuer.revoke_all(offer, Extent::Unused))
        };
        self.named(revoke())
    }

    /// Reads the ledger, and asks neither the plugin nor a source.
    pub fn leases(&self) -> Result<Vec<Listed>> {
        if !self.has_kept(LEASES, &self.config.name) {
            return Ok(Vec::new());
        }
        let ledger = self.named(self.ledger())?;
        let contents = self.named(ledger.read_all())?;
        let listed = |lease| Listed::of(&self.config.name, lease, ledger.is_in_use(lease));
        Ok(contents.leases.iter().filter_map(listed).collect())
    }

    /// If a revocable lease may be missing from the ledger, gives the reason.
    pub fn doubt_about_leases(&self) -> Result<Option<anyhow::Error>> {
        let issuer = self.named(self.issuer(&[]))?.filter(|issuer| issuer.terms.can_revoke);
        Ok(issuer.and_then(|issuer| issuer.ledger.check_complete().err()))
    }

    /// After the login changes, the leases that the earlier login obtained are no longer served. They can still be
    /// revoked.
    pub(super) fn stop_sharing_leases(&self) -> Result<()> {
        let ledger = self.ledger()?;
        if ledger.read().leases.iter().all(|lease| lease.value.is_none()) {
            return Ok(());
        }
        ledger.update(|contents| contents.leases.iter_mut().for_each(|lease| lease.value = None))
    }

    /// The ledger belongs to this store and its plugin's name, so it survives a change of settings.
    fn ledger(&self) -> Result<Ledger> {
        let (config, name) = (self.config, &self.config.name);
        let file = self.stores.config.under_file_of(name).map(|file| file.display().to_string()).unwrap_or_default();
        let origin = if config.is_bundled() { "bundled" } else { "added" };
        let identity = cipher::fingerprint(["leases", name, &file, origin, &self.description()?.name]);
        let unwritten = Arc::clone(locked(&self.stores.unwritten_leases).entry(identity.clone()).or_default());
        Ok(Ledger::new(&self.paths().state, name, identity, config.timeout, unwritten))
    }
}

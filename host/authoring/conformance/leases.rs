//! A store that issues: one credential's whole life, for each key that the user has named.

use anyhow::{Context, Result, ensure};

use super::{TestRun, Verdict};
use crate::sandbox::{Offer, Sharing};
use crate::stores::leases::{Issuer, Lease};

pub fn life_cycle(run: &mut TestRun) -> Result<Verdict> {
    let keys = Vec::from_iter(run.found.keys().cloned());
    let Some(issuer) = run.store.issuer(&keys)?.filter(|issuer| !issuer.terms.offers.is_empty()) else {
        return Ok(Verdict::Skipped("no key was named with --key"));
    };
    let mut remarks = Vec::new();
    for offer in &issuer.terms.offers {
        let shown = run.shown(&offer.key);
        // A lease that names a run which isn't there is revoked by the store's next use, should this end early.
        let lease = issuer.issue(offer, Some(&run.prefix)).with_context(|| format!("`issue` of {shown} failed"))?;
        let checked = while_live(&issuer, offer, &lease, &run.prefix, &mut remarks);
        checked.and(end(&issuer, &lease)).with_context(|| format!("the lease for {shown}"))?;
    }
    Ok(Verdict::Passed(remarks))
}

fn while_live(issuer: &Issuer, offer: &Offer, lease: &Lease, run: &str, remarks: &mut Vec<String>) -> Result<()> {
    let is_live = |lease: Option<Lease>| lease.filter(|lease| !lease.expiry.has_passed());
    is_live(issuer.inspect(lease).context("`inspect` failed")?).context("`inspect` says that a new lease has ended")?;
    let renewed = is_live(issuer.renew(lease).context("`renew` failed")?).context("`renew` says that it has ended")?;
    if renewed.expiry.is_final() {
        remarks.push("a lease can't be renewed, so a long command outlasts it".to_owned());
    }
    if lease.is_revocable && issuer.terms.sharing == Sharing::OutsideRuns {
        let other = issuer.issue(offer, Some(run)).context("a second `issue` failed")?;
        let is_same = other.id == lease.id;
        issuer.revoke(&other).context("`revoke` failed")?;
        ensure!(!is_same, "`issue` gave the same lease twice, so one run would revoke another's");
    }
    Ok(())
}

fn end(issuer: &Issuer, lease: &Lease) -> Result<()> {
    issuer.revoke(lease).context("`revoke` failed")?;
    if lease.is_revocable {
        issuer.revoke(lease).context("revoking a lease that has ended succeeds")?;
        // A renewal that the plugin doesn't support comes back as one that is final.
        let revived = issuer.renew(lease).ok().flatten().filter(|lease| !lease.expiry.is_final());
        ensure!(revived.is_none_or(|lease| lease.expiry.at.is_none()), "`renew` extends it after `revoke`");
    }
    Ok(())
}

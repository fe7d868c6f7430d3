//! Looks for credentials that may be live although nothing uses them.

use anyhow::Result;

use crate::clients::Finding;
use crate::stores::Store;
use crate::stores::leases::Status;
use crate::text::counted;

/// `credbay` starts each suggested command.
pub fn check(store: &Store<'_>, credbay: &str) -> Result<Vec<Finding>> {
    let (name, mut findings) = (&store.config.name, Vec::new());
    let revoke = format!("run `{credbay} lease revoke {name}`");
    if let Some(cause) = store.doubt_about_leases()? {
        let message = format!("the store `{name}` may have tokens that credbay doesn't know of, and so can't revoke");
        let fix = format!("repair the state folder, revoke them at the backend, and {revoke}");
        findings.push(Finding::warning("leases-unknown", format!("{message}: {cause:#}"), fix));
    }
    // A ledger that can't be read has just been reported.
    let leases = store.leases().unwrap_or_default();
    let count = |status| Some(leases.iter().filter(|lease| lease.status == status).count()).filter(|count| *count > 0);
    if let Some(count) = count(Status::Leftover) {
        let message = format!("the store `{name}` has {} that a command has left unrevoked", counted(count, "lease"));
        findings.push(Finding::warning("leases-leftover", message, revoke.clone()));
    }
    if let Some(count) = count(Status::Unanswered) {
        let requests = counted(count, "request");
        let message = format!("{requests} of the store `{name}` got no answer, so a token may be live that nobody has");
        let fix = format!("`{credbay} lease list` has the times; revoke such a token at the backend, and {revoke}");
        findings.push(Finding::warning("leases-unanswered", message, fix));
    }
    Ok(findings)
}

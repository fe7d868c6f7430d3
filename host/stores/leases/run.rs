//! The leases of one `exec`. They are renewed from the moment that they are issued, and revoked when the `Run` is
//! dropped.

use std::collections::HashMap;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::held::Held;
use super::{Issuer, Lease};
use crate::platform::files::{self, Lock};
use crate::platform::{locked, side_by_side};
use crate::sandbox::{Offer, Sharing};
use crate::secrets::cipher;
use crate::state::State;
use crate::state::table::RUN_LOCKS;
use crate::stores::Purpose;
use crate::terminal::console;
use crate::text::printable;

/// A credential is replaced when a third of its life is left, but never with more than this much time left. AWS's SDKs
/// ask for new credentials 5 to 15 minutes before the end.
const MAX_MARGIN: Duration = Duration::from_secs(16 * 60);

/// The newest lease for one credential of one store. Its lock is held while a replacement is being issued.
type Slot = Arc<Mutex<Option<Arc<Held>>>>;

struct Holding {
    held: Arc<Held>,
    purpose: Purpose,
    /// Dropping this ends the lease's renewals.
    _stop: Sender<()>,
}

pub struct Run {
    state: State,
    /// The run's random name, and the lock that shows that it is alive. They are made for its first lease.
    presence: OnceLock<Option<(String, Lock)>>,
    slots: Mutex<HashMap<(String, String), Slot>>,
    /// In the order of their issue.
    held: Mutex<Vec<Holding>>,
}

impl Run {
    pub fn new(state: &State) -> Self {
        Self { state: state.clone(), presence: OnceLock::new(), slots: Mutex::default(), held: Mutex::default() }
    }

    /// Whether there is a lease to look after while the command runs.
    pub fn has_leases(&self) -> bool {
        !locked(&self.held).is_empty()
    }

    /// The run's lease for this offer, with its value. A lease that is near its end is replaced.
    pub(super) fn lease(&self, issuer: &Issuer, offer: &Offer, purpose: Purpose, deadline: Instant) -> Result<Lease> {
        let name = (issuer.store().to_owned(), offer.credential.clone());
        let slot = Arc::clone(locked(&self.slots).entry(name).or_default());
        let mut slot = locked(&slot);
        let is_fresh = |lease: Lease| lease.expiry.left().is_none_or(|left| left > (lease.life / 3).min(MAX_MARGIN));
        let held = match &*slot {
            Some(held) if is_fresh(held.lease()) => Arc::clone(held),
            old => {
                let (issuer, lease) = self.obtain(issuer, offer, deadline)?;
                let is_same = |held: &&Arc<Held>| !lease.is_revocable && held.lease().value == lease.value;
                match old.as_ref().filter(is_same) {
                    Some(held) => Arc::clone(held),
                    None if lease.is_static() => return Ok(lease),
                    None => Arc::clone(slot.insert(self.hold(issuer, lease, purpose))),
                }
            }
        };
        if purpose == Purpose::Command {
            held.hand_over();
        }
        Ok(held.lease())
    }

    fn obtain(&self, issuer: &Issuer, offer: &Offer, deadline: Instant) -> Result<(Issuer, Lease)> {
        let mut issuer = issuer.clone();
        let lease = if issuer.terms.sharing != Sharing::OutsideRuns {
            issuer.shared(offer, deadline)?
        } else if let Some(name) = self.name() {
            issuer.issue(offer, Some(name))?
        } else {
            // Without the lock, another process would think that the run was killed, and revoke its recorded lease.
            issuer.ledger = issuer.ledger.in_memory();
            issuer.issue(offer, Some(""))?
        };
        Ok((issuer.unhurried(), lease))
    }

    fn hold(&self, issuer: Issuer, lease: Lease, purpose: Purpose) -> Arc<Held> {
        let (stop, stopped) = mpsc::channel();
        let held = Held::start(issuer, lease, stopped);
        locked(&self.held).push(Holding { held: Arc::clone(&held), purpose, _stop: stop });
        held
    }

    fn name(&self) -> Option<&str> {
        let announce = || {
            let name = cipher::random_hex::<8>().ok()?;
            let lock = self.state.lock(RUN_LOCKS, &name, files::Sharing::Exclusive, Instant::now()).ok()??;
            Some((name, lock))
        };
        self.presence.get_or_init(announce).as_ref().map(|(name, _)| name.as_str())
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // Every renewal is stopped before the first lease is revoked.
        let held: Vec<_> =
            std::mem::take(&mut *locked(&self.held)).into_iter().map(|it| (it.held, it.purpose)).collect();
        let (logins, others): (Vec<_>, Vec<_>) = held.into_iter().partition(|(_, purpose)| *purpose == Purpose::Source);
        side_by_side(&others, |(held, _)| revoke(held));
        logins.iter().rev().for_each(|(held, _)| revoke(held));
        if let Some((name, lock)) = self.presence.take().flatten() {
            drop(lock);
            let _ = std::fs::remove_file(self.state.lock_file(RUN_LOCKS, &name));
        }
    }
}

/// Revokes a lease that belongs to the run. A shared lease is left alone.
fn revoke(held: &Held) {
    let (issuer, lease) = (&held.issuer, held.lease());
    let Some(run) = &lease.run else { return };
    if let Err(error) = issuer.revoke(&lease) {
        let (store, key) = (issuer.store(), printable(&lease.key));
        let later = if run.is_empty() { "it is left to expire" } else { "the next use of the store tries again" };
        console::tell(format_args!("credbay: can't revoke the lease for {store}:{key}, so {later}: {error:#}"));
    }
}

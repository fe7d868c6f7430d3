//! The `leases` export, with each answer checked against the contract.

use std::time::{Duration, SystemTime};

use anyhow::{Context as _, Result, ensure};
use serde::{Deserialize, Serialize};

use super::call::MAX_MESSAGE;
use super::contract::bindings::exports::credbay::plugin::leases as wit;
use super::exports::{answer, check_keys, time_of, without_grants};
use super::{Diagnostics, Plugin, Scope};
use crate::errors::limits;
use crate::secrets::{Secret, cipher};

pub use wit::{Offer, Sharing};

const MAX_ID: usize = 16 << 10;
const MAX_NAME: usize = 4 << 10;
const MAX_ADDRESSES: usize = 64;

/// How a store issues. wit/leases.wit explains each field.
pub struct Terms {
    /// Each one's `advice` is safe to show.
    pub offers: Vec<Offer>,
    pub sharing: Sharing,
    pub serves_hosts: bool,
    pub can_revoke: bool,
    pub min_ttl: Duration,
    pub addresses: Vec<String>,
    /// The addresses, safe to show.
    pub place: String,
    /// Sums up who may share a lease.
    pub login: String,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Expiry {
    /// When it stops working unless it is renewed, if that is known.
    pub at: Option<SystemTime>,
    /// The time past which no renewal can take it, if that is known.
    pub limit: Option<SystemTime>,
}

pub struct Issued {
    pub value: Secret,
    pub id: Option<Secret>,
    pub expiry: Expiry,
}

pub struct IssueFailure {
    pub error: anyhow::Error,
    pub may_have_issued: bool,
}

/// Calls a function of the `leases` interface with the context and one argument.
macro_rules! call_leases {
    ($plugin:expr, $scope:expr, $diagnostics:expr, $function:ident, $argument:expr) => {
        $plugin.code().and_then(|code| code.leases.as_ref().context("the plugin issues nothing")).and_then(|indices| {
            $plugin.run($scope, $diagnostics, async |store, instance, context| {
                indices.load(&mut *store, instance)?.$function(store, context, $argument).await
            })
        })
    };
}

impl Plugin {
    pub fn has_leases(&self) -> Result<bool> {
        Ok(self.code()?.leases.is_some())
    }

    /// Gives `None` for a store that keeps values. The keys must be distinct.
    pub fn terms(&self, scope: &Scope, keys: &[String]) -> Result<Option<Terms>> {
        let diagnostics = self.diagnostics(scope);
        let terms = call_leases!(self, &without_grants(scope), &diagnostics, call_get_terms, keys)?;
        let Some(mut terms) = answer(terms, scope, &diagnostics)? else { return Ok(None) };
        check_keys(terms.offers.iter().map(|offer| offer.key.as_str()), keys, &diagnostics)?;
        let mut names = terms.offers.iter().map(|offer| &offer.credential).chain(&terms.addresses);
        ensure!(names.all(|name| name.len() <= MAX_NAME), "the plugin's terms have a name of over {MAX_NAME} bytes");
        let count = terms.addresses.len();
        ensure!((1..=MAX_ADDRESSES).contains(&count), "the plugin's terms must have 1 to {MAX_ADDRESSES} addresses");
        for advice in terms.offers.iter_mut().filter_map(|offer| offer.advice.as_mut()) {
            *advice = diagnostics.redactor.line(advice, MAX_MESSAGE);
        }
        Ok(Some(Terms {
            offers: terms.offers,
            sharing: terms.sharing,
            serves_hosts: terms.serves_hosts,
            can_revoke: terms.can_revoke,
            min_ttl: Duration::from_millis(terms.min_ttl_ms),
            place: diagnostics.redactor.line(&terms.addresses.join(", "), MAX_MESSAGE),
            addresses: terms.addresses,
            login: match terms.login {
                Some(login) => cipher::fingerprint([login, scope.connection_fingerprint()]),
                None => self.login_identity(scope),
            },
        }))
    }

    /// A plugin that is stopped, or that breaks the contract, may have had a credential issued.
    pub fn issue(&self, scope: &Scope, key: &str) -> Result<Issued, IssueFailure> {
        let diagnostics = self.diagnostics(scope);
        let failure = |may_have_issued| move |error| IssueFailure { error, may_have_issued };
        let outcome = call_leases!(self, scope, &diagnostics, call_issue, key).map_err(failure(true))?;
        let may_have_issued = outcome.as_ref().is_err_and(|failure| failure.may_have_issued);
        let lease = answer(outcome.map_err(|it| it.error), scope, &diagnostics).map_err(failure(may_have_issued))?;
        let issued =
            Issued { value: Secret::new(lease.value), id: lease.id.map(Secret::new), expiry: lease.lifetime.into() };
        if issued.expiry.has_passed() {
            return Err(failure(false)(anyhow::anyhow!("the plugin gave a value that has expired")));
        }
        limits::check(issued.value.expose().len(), limits::VALUE, "the plugin gave a value")
            .and(limits::check(issued.id.as_ref().map_or(0, |id| id.expose().len()), MAX_ID, "the lease's id is"))
            .map_err(failure(true))?;
        Ok(issued)
    }

    pub fn inspect(&self, scope: &Scope, id: &str) -> Result<Option<Expiry>> {
        let diagnostics = self.hiding(scope, id);
        Ok(answer(call_leases!(self, scope, &diagnostics, call_inspect, id)?, scope, &diagnostics)?.map(Expiry::from))
    }

    pub fn renew(&self, scope: &Scope, id: &str) -> Result<Option<Expiry>> {
        let diagnostics = self.hiding(scope, id);
        Ok(answer(call_leases!(self, scope, &diagnostics, call_renew, id)?, scope, &diagnostics)?.map(Expiry::from))
    }

    pub fn revoke(&self, scope: &Scope, id: &str) -> Result<()> {
        let diagnostics = self.hiding(scope, id);
        answer(call_leases!(self, scope, &diagnostics, call_revoke, id)?, scope, &diagnostics)
    }

    fn hiding(&self, scope: &Scope, id: &str) -> Diagnostics {
        let diagnostics = self.diagnostics(scope);
        diagnostics.redactor.add_secret(id);
        diagnostics
    }
}

impl From<wit::Lifetime> for Expiry {
    fn from(lifetime: wit::Lifetime) -> Self {
        Self { at: lifetime.expires_at.map(time_of), limit: lifetime.limit.map(time_of) }
    }
}

impl Expiry {
    /// Gives `None` if its end is not known.
    pub fn left(self) -> Option<Duration> {
        self.at.map(|end| end.duration_since(SystemTime::now()).unwrap_or_default())
    }

    pub fn has_passed(self) -> bool {
        self.left() == Some(Duration::ZERO)
    }

    /// Whether it is known that no renewal would extend it.
    pub fn is_final(self) -> bool {
        self.limit.is_some() && self.at >= self.limit
    }
}

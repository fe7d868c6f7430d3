//! A store in which a read makes a new credential.

use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::http::Failure;
use crate::{Error, Result, Store, clock, wit};

/// Issues credentials, whose life the host then looks after: it shares them, renews them while a command
/// runs, and revokes them. Export it with [`export_leases!`](crate::export_leases).
///
/// ```no_run
/// use credbay_sdk::http::{Request, encode_segment, may_have_happened};
/// use credbay_sdk::{Error, IssueError, Lease, Leases, Lifetime, Result, Terms};
/// # use credbay_sdk::{Description, Entry, Problem, Settings, Store};
/// # use std::time::Duration;
/// # struct Acme { url: String }
/// # impl Store for Acme {
/// #     fn describe() -> Description { unimplemented!() }
/// #     fn new(_: &Settings) -> Result<Self, Vec<Problem>> { unimplemented!() }
/// #     fn get(&self, _: &str) -> Result<Option<Entry>> { unimplemented!() }
/// # }
///
/// impl Leases for Acme {
///     fn terms(&self, keys: &[String]) -> Result<Option<Terms>> {
///         let terms = Terms::new([self.url.clone()]).revocable(true);
///         Ok(Some(keys.iter().fold(terms, |terms, role| terms.offer(role, role))))
///     }
///
///     fn issue(&self, role: &str) -> Result<Lease, IssueError> {
///         let outcome = Request::new("POST", format!("{}/roles/{}", self.url, encode_segment(role))).send_once();
///         let (is_in_doubt, response) = (may_have_happened(&outcome), outcome?);
///         if response.status() != 200 {
///             return Err(IssueError::new(Error::other(format!("Acme answered {}", response.status())), is_in_doubt));
///         }
///         let token = response.text()?;
///         Ok(Lease::new(token, Lifetime::of(Duration::from_secs(3600)).fixed()).with_id(token))
///     }
///
///     fn revoke(&self, token: &str) -> Result<()> {
///         match Request::new("POST", format!("{}/revoke", self.url)).body(token).send()?.status() {
///             200 => Ok(()),
///             status => Err(Error::other(format!("Acme answered {status}"))),
///         }
///     }
/// }
///
/// credbay_sdk::export_leases!(Acme);
/// # fn main() {}
/// ```
pub trait Leases: Store {
    /// Says how these keys are issued, or `None` if the store keeps values under these settings. The host
    /// then calls [`issue`](Self::issue) in place of [`Store::get`]. It runs with no grants.
    ///
    /// Write [`Store::exists`] too, which must issue nothing.
    fn terms(&self, keys: &[String]) -> Result<Option<Terms>>;

    /// Has the backend make a credential. Send the request with [`send_once`](crate::http::Request::send_once).
    fn issue(&self, key: &str) -> Result<Lease, IssueError>;

    /// Says how long a shared credential has left, or `None` if it must not be served again. By default the
    /// host goes by what it was last told.
    fn inspect(&self, _id: &str) -> Result<Option<Lifetime>> {
        Err(Error::unsupported("this plugin can't look a lease up"))
    }

    /// Extends a credential, and the login that it depends on. `None` means that it has ended.
    fn renew(&self, _id: &str) -> Result<Option<Lifetime>> {
        Err(Error::unsupported("this plugin can't renew a lease"))
    }

    /// Makes a credential stop working. Revoking one that has ended succeeds.
    fn revoke(&self, _id: &str) -> Result<()> {
        Err(Error::unsupported("this plugin can't revoke a lease"))
    }
}

/// Who gets the same credential.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// Each run has one of its own, which is revoked when the run ends. All other callers share one.
    OutsideRuns,
    /// Runs get the shared one too. They renew it, and don't revoke it.
    Always,
    /// The host keeps nothing, and has one issued for every lookup. A run renews what it got.
    Never,
}

/// How a store issues.
#[derive(Clone)]
#[must_use]
pub struct Terms(pub(crate) wit::leases::Terms);

impl Terms {
    /// For the backend at these addresses. It offers no key, serves no hosts and can't revoke, each run gets a
    /// credential of its own, and a shared one is served while five minutes of it are left.
    pub fn new(addresses: impl IntoIterator<Item = String>) -> Self {
        Self(wit::leases::Terms {
            offers: Vec::new(),
            sharing: wit::leases::Sharing::OutsideRuns,
            serves_hosts: false,
            can_revoke: false,
            min_ttl_ms: 5 * 60 * 1000,
            addresses: addresses.into_iter().collect(),
            login: None,
        })
    }

    /// Adds a key that is not absent. `credential` names what it gets, and keys with the same name share a lease.
    pub fn offer(mut self, key: &str, credential: &str) -> Self {
        self.0.offers.push(wit::leases::Offer { key: key.to_owned(), credential: credential.to_owned(), advice: None });
        self
    }

    /// Says how a person revokes the last offer's credentials without credbay.
    pub fn advice(mut self, advice: &str) -> Self {
        self.0.offers.last_mut().into_iter().for_each(|offer| offer.advice = Some(advice.to_owned()));
        self
    }

    /// Says who gets the same credential.
    pub fn sharing(mut self, sharing: Sharing) -> Self {
        self.0.sharing = match sharing {
            Sharing::OutsideRuns => wit::leases::Sharing::OutsideRuns,
            Sharing::Always => wit::leases::Sharing::Always,
            Sharing::Never => wit::leases::Sharing::Never,
        };
        self
    }

    /// Lets the store serve hosts. Any repository can name any host, so offer only keys that the settings list.
    pub fn serving_hosts(mut self) -> Self {
        self.0.serves_hosts = true;
        self
    }

    /// Says whether [`Leases::revoke`] works.
    pub fn revocable(mut self, can_revoke: bool) -> Self {
        self.0.can_revoke = can_revoke;
        self
    }

    /// How much of a shared credential must be left for it to be served.
    pub fn min_ttl(mut self, time: Duration) -> Self {
        self.0.min_ttl_ms = clock::milliseconds(time);
        self
    }

    /// Sums up who logs in, and all else that decides what is issued. Leases are then shared across any other
    /// change of settings.
    pub fn login(mut self, identity: impl Into<String>) -> Self {
        self.0.login = Some(identity.into());
        self
    }
}

/// How long a credential works. The default says that this is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lifetime {
    /// When it stops working unless it is renewed, or when the login that it dies with does.
    pub expires_at: Option<SystemTime>,
    /// The time past which no renewal can take it, once that is known.
    pub limit: Option<SystemTime>,
}

impl Lifetime {
    /// It works for so long from now.
    pub fn of(time: Duration) -> Self {
        Self::until(clock::now().checked_add(time))
    }

    /// It works until then, if that is known.
    pub fn until(expires_at: Option<SystemTime>) -> Self {
        Self { expires_at, limit: None }
    }

    /// The same, for a credential that no renewal can extend.
    #[must_use]
    pub fn fixed(self) -> Self {
        Self { limit: self.expires_at, ..self }
    }

    /// The same, for a credential that dies with another, such as its login.
    #[must_use]
    pub fn within(self, other: Self) -> Self {
        let earlier = |one: Option<SystemTime>, other| one.into_iter().chain(other).min();
        Self { expires_at: earlier(self.expires_at, other.expires_at), limit: earlier(self.limit, other.limit) }
    }

    pub(crate) fn into_wit(self) -> wit::leases::Lifetime {
        let seconds = |time: SystemTime| time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        wit::leases::Lifetime { expires_at: self.expires_at.map(seconds), limit: self.limit.map(seconds) }
    }
}

/// A credential that was issued.
#[derive(Clone)]
#[must_use]
pub struct Lease(pub(crate) wit::leases::Lease);

impl Lease {
    /// A value with several parts is a JSON object.
    pub fn new(value: impl Into<String>, lifetime: Lifetime) -> Self {
        Self(wit::leases::Lease { value: value.into(), id: None, lifetime: lifetime.into_wit() })
    }

    /// Adds what the host hands back to inspect, renew or revoke it. The host keeps it sealed, and never shows it.
    pub fn with_id(mut self, id: impl Into<String>) -> Self {
        self.0.id = Some(id.into());
        self
    }

    /// The secret itself.
    pub fn value(&self) -> &str {
        &self.0.value
    }
}

/// Shows nothing of it.
impl fmt::Debug for Lease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Lease")
    }
}

/// Why there is no lease. `?` makes one from an [`Error`], which then says that nothing was issued, and from
/// a request's [`Failure`], which knows whether it may have arrived.
#[derive(Clone, Debug)]
pub struct IssueError {
    pub(crate) error: Error,
    pub(crate) may_have_issued: bool,
}

impl IssueError {
    /// `may_have_issued` says whether the backend may have made a credential all the same.
    pub fn new(error: impl Into<Error>, may_have_issued: bool) -> Self {
        Self { error: error.into(), may_have_issued }
    }
}

impl From<Error> for IssueError {
    fn from(error: Error) -> Self {
        Self::new(error, false)
    }
}

impl From<Failure> for IssueError {
    fn from(failure: Failure) -> Self {
        let may_have_issued = failure.may_have_been_sent();
        Self::new(failure, may_have_issued)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_credential_lasts_no_longer_than_its_login() {
        let until = |seconds| Lifetime::until(Some(UNIX_EPOCH + Duration::from_secs(seconds)));
        assert_eq!(until(5).within(Lifetime::default()), until(5));
        assert_eq!(until(9).within(until(5).fixed()), until(5).fixed());
        assert_eq!(until(5).within(until(9).fixed()), Lifetime { limit: until(9).expires_at, ..until(5) });
    }
}

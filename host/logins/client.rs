//! The two clients that keep passwords, and the rules by which each client tells its passwords apart.

use super::{Login, Registry};
use crate::config::Hostname;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, derive_more::Display)]
pub enum LoginClient {
    Docker,
    #[display("git")]
    Git,
}

impl LoginClient {
    pub const ALL: [Self; 2] = [Self::Docker, Self::Git];

    /// Its name in keys and in the audit log.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Docker => "docker",
            Self::Git => "git",
        }
    }

    pub fn key(self, host: &Hostname) -> String {
        format!("{}:{host}", self.name())
    }

    /// The client and the host that a store's key stands for, if it is the key of an entry of passwords.
    pub fn of_key(key: &str) -> Option<(Self, Hostname)> {
        let (name, host) = key.split_once(':')?;
        Self::ALL.into_iter().find(|client| client.name() == name).zip(Hostname::from_key(host))
    }

    /// All the names by which this client knows a host.
    pub fn aliases(self, host: &Hostname) -> Vec<Hostname> {
        match self {
            Self::Docker => Registry::of_host(host.clone()).aliases(),
            Self::Git => vec![host.clone()],
        }
    }

    /// Whether a request is for exactly the path of a stored password. A request from git that has no path matches
    /// every path.
    pub(super) fn has_path(self, wanted: &Login, login: &Login) -> bool {
        wanted.path == login.path || self == Self::Git && wanted.path.is_none()
    }

    /// Whether a request is for the account of a stored password. Docker has one account for each address.
    pub(super) fn has_account(self, wanted: &Login, login: &Login) -> bool {
        let is_bare_token = login.username.is_none() && login.credential.is_none();
        self == Self::Docker || wanted.username.is_none() || wanted.username == login.username || is_bare_token
    }

    /// Whether a new password replaces a stored password.
    pub fn replaces(self, new: &Login, old: &Login) -> bool {
        new.path == old.path && (self == Self::Docker || new.username == old.username)
    }

    /// Whether a request to erase covers a stored password. A request that names a password erases only that password,
    /// so a newer password survives.
    pub(super) fn erases(self, wanted: &Login, login: &Login) -> bool {
        let same = |wanted: &Option<_>, stored| wanted.is_none() || wanted == stored;
        (self.has_path(wanted, login) || wanted.path.is_none() && login.any_path)
            && self.has_account(wanted, login)
            && same(&wanted.password, &login.password)
            && same(&wanted.credential, &login.credential)
    }
}

//! The patterns in a store's `hosts`.

use std::str::FromStr;

use anyhow::{Error, Result, anyhow, bail};

use super::Hostname;

#[derive(Clone, Debug, PartialEq, Eq, Hash, derive_more::Display)]
pub enum HostPattern {
    Exact(Hostname),
    /// `*.` and this: any host under it on the same port, but not itself.
    #[display("*.{_0}")]
    Wildcard(Hostname),
}

impl HostPattern {
    /// How well it fits a host, higher being more specific, or `None` if it doesn't.
    pub fn fit(&self, host: &Hostname) -> Option<usize> {
        match self {
            Self::Exact(exact) => (exact == host).then_some(usize::MAX),
            Self::Wildcard(parent) => {
                let labels = host.name().strip_suffix(parent.name())?;
                (labels.ends_with('.') && parent.port() == host.port()).then_some(parent.name().len())
            }
        }
    }

    /// Whether it fits some of the other's hosts at least as well as the other does.
    pub fn takes_from(&self, other: &Self) -> bool {
        let (Self::Exact(host) | Self::Wildcard(host)) = self;
        self == other || (matches!(other, Self::Wildcard(_)) && other.fit(host).is_some())
    }
}

impl FromStr for HostPattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.strip_prefix("*.") {
            Some(parent) if !parent.contains('*') => Hostname::from_authority(parent)
                .map(Self::Wildcard)
                .map_err(|why| anyhow!("what follows `*.` is not a host name: {why}")),
            _ if text.trim() == "*" => {
                bail!("a bare `*` is not allowed: put the store in `fallback` to have it asked about every host")
            }
            _ if text.contains('*') => bail!("`*` can only be a whole first label, as in *.corp.example"),
            _ => text.parse().map(Self::Exact),
        }
    }
}

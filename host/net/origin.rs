//! A scheme, a host and a port: what an HTTP grant names.

use std::net::IpAddr;

use anyhow::{Result, anyhow, bail, ensure};
use url::{Host, Url};

#[derive(Clone, Debug, PartialEq, Eq, Hash, derive_more::Display)]
#[display("{}://{}", self.scheme(), self.authority())]
pub struct Origin {
    pub(super) tls: bool,
    pub(super) host: Host,
    pub(super) port: u16,
}

impl Origin {
    /// The origin of any http or https URL. No error repeats the URL, which may hold a password.
    pub fn of_url(url: &str) -> Result<Self> {
        Self::of(&parse(url)?)
    }

    fn of(url: &Url) -> Result<Self> {
        let (Some(host), Some(port), "http" | "https") = (url.host(), url.port_or_known_default(), url.scheme()) else {
            bail!("it must start with https:// (or http:// for loopback)");
        };
        ensure!(url.username().is_empty() && url.password().is_none(), "a URL can't hold a user name or password");
        ensure!(!host.to_string().contains('*'), "an origin is exact, and can't hold `*`");
        Ok(Self { tls: url.scheme() == "https", host: host.to_owned(), port })
    }

    /// Refuses an origin that would carry secrets over a network in clear.
    pub fn grantable(self) -> Result<Self> {
        ensure!(
            !self.is_plain_http(),
            "{self} is not encrypted: plain http is for loopback only, so use https://, or name it in the store's `allow.plain_http`"
        );
        Ok(self)
    }

    /// Whether requests to it would cross a network without TLS.
    pub fn is_plain_http(&self) -> bool {
        !self.tls && !self.is_loopback()
    }

    /// Reads an origin of either scheme. A path is refused, since it would seem to narrow a grant and would not.
    pub fn parse_any(text: &str) -> Result<Self> {
        let url = parse(text)?;
        let origin = Self::of(&url)?;
        let bare = url.path() == "/" && url.query().is_none() && url.fragment().is_none();
        ensure!(bare, "a grant covers a whole origin: write \"{origin}\"");
        Ok(origin)
    }

    pub fn is_loopback(&self) -> bool {
        match &self.host {
            Host::Domain(name) => name == "localhost",
            Host::Ipv4(address) => address.is_loopback(),
            Host::Ipv6(address) => address.is_loopback(),
        }
    }

    /// The addresses at which AWS and Google serve a machine's own metadata count as link-local too.
    pub(super) fn is_link_local(&self) -> bool {
        match self.ip() {
            Some(IpAddr::V4(address)) => address.is_link_local(),
            Some(IpAddr::V6(address)) => address.is_unicast_link_local() || address.segments()[..2] == [0xfd00, 0xec2],
            None => matches!(&self.host, Host::Domain(name) if name == "metadata.google.internal"),
        }
    }

    pub(super) fn ip(&self) -> Option<IpAddr> {
        match self.host {
            Host::Domain(_) => None,
            Host::Ipv4(address) => Some(address.into()),
            Host::Ipv6(address) => Some(address.to_canonical()),
        }
    }

    pub(super) fn scheme(&self) -> &'static str {
        if self.tls { "https" } else { "http" }
    }

    pub fn authority(&self) -> String {
        if self.port == if self.tls { 443 } else { 80 } {
            self.host.to_string()
        } else {
            format!("{}:{}", self.host, self.port)
        }
    }
}

fn parse(url: &str) -> Result<Url> {
    Url::parse(url).map_err(|error| anyhow!("it is not a URL like https://secrets.example:8200 ({error})"))
}

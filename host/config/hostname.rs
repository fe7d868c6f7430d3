//! A host, spelled as OpenTofu spells it.

use std::net::Ipv6Addr;
use std::str::FromStr;

use anyhow::{Error, Result, anyhow};

use crate::secrets::Untrusted;

const HTTPS_PORT: u16 = 443;

/// Lower case, punycode, and with a port only when that isn't 443.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, derive_more::Display)]
#[display("{text}")]
pub struct Hostname {
    text: String,
    name_length: usize,
}

impl Hostname {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Without the port.
    pub fn name(&self) -> &str {
        &self.text[..self.name_length]
    }

    /// `None` for 443.
    pub fn port(&self) -> Option<&str> {
        self.text[self.name_length..].strip_prefix(':')
    }

    /// The host that a store's key stands for, if the key is a host in this very spelling.
    pub fn from_key(key: &str) -> Option<Self> {
        key.parse().ok().filter(|host: &Self| host.text == key)
    }

    /// Takes a host as a person has typed or pasted it. One that may be a token is withheld from messages and logs.
    pub fn typed(pasted: &str) -> Result<Self> {
        pasted.parse().inspect(|host: &Self| Untrusted::host(host.name()).withhold())
    }

    /// The error for a host that has no token.
    pub fn no_token(&self) -> Error {
        match Untrusted::host(self.name()) {
            name if name.is_plain() => anyhow!("there is no token for {self}; store one with `credbay set {self}`"),
            name => anyhow!("there is no token for that host {name}; name a host, never the token itself"),
        }
    }

    /// Takes the host that a client is about to connect to. Whatever surrounds a name here is part of it to the client.
    pub fn of_client(authority: &str) -> Result<Self> {
        Self::from_authority(authority).map_err(not_a_host)
    }

    /// Reads `name` or `name:port`, and nothing around them.
    pub(super) fn from_authority(authority: &str) -> Result<Self, &'static str> {
        let (name, port) = match authority.rsplit_once(':') {
            Some((name, port)) if !port.contains(']') => (name, parse_port(port)?),
            _ => (authority, HTTPS_PORT),
        };
        let mut text = match name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            Some(address) => {
                let address: Ipv6Addr = address.parse().map_err(|_| "the IPv6 address is malformed")?;
                format!("[{address}]")
            }
            None => parse_name(name)?,
        };
        let name_length = text.len();
        if port != HTTPS_PORT {
            text = format!("{text}:{port}");
        }
        Ok(Self { text, name_length })
    }
}

/// Takes a host as people paste it, an `https://` URL included.
impl FromStr for Hostname {
    type Err = Error;

    fn from_str(pasted: &str) -> Result<Self> {
        let text = pasted.trim();
        let authority = match text.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("https") => {
                Ok(rest.split(['/', '?', '#']).next().unwrap_or(rest))
            }
            Some(_) => Err("credentials are for https:// only"),
            None => Ok(text.trim_end_matches('/')),
        };
        authority.and_then(Self::from_authority).map_err(not_a_host)
    }
}

/// The text may be a token, or a URL with a password, so it isn't repeated.
fn not_a_host(why: &str) -> Error {
    anyhow!("that is not a host name: {why}; write it like app.terraform.io or registry.example:8443")
}

fn parse_port(port: &str) -> Result<u16, &'static str> {
    let number = port.parse().ok().filter(|_| port.bytes().all(|byte| byte.is_ascii_digit()));
    number.ok_or("the port is not a number from 0 to 65535")
}

fn parse_name(name: &str) -> Result<String, &'static str> {
    const TOO_LONG: &str = "it is longer than DNS allows";
    if name.len() > 4 * 253 {
        return Err(TOO_LONG);
    }
    let name = if name.is_ascii() {
        name.to_ascii_lowercase()
    } else {
        idna::domain_to_ascii(name).map_err(|_| "it is not a valid international name")?
    };
    let labels = name.strip_suffix('.').unwrap_or(&name);
    if !labels.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)) {
        Err("it has a character that a host name can't have")
    } else if labels.split('.').any(str::is_empty) {
        Err("it is empty, or has an empty label")
    } else if labels.len() > 253 || labels.split('.').any(|label| label.len() > 63) {
        Err(TOO_LONG)
    } else {
        Ok(name)
    }
}

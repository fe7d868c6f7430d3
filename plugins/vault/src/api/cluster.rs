//! The addresses at which one Vault is reached.

use std::fmt;

use credbay_sdk::{Problem, Settings};
use serde::{Deserialize, Serialize};

use super::headers::{self, Headers};

/// Part of Vault Proxy's cache key, so it never varies.
const USER_AGENT: &str = "credbay";

pub struct Cluster {
    /// Never empty.
    pub(super) nodes: Vec<Node>,
    /// Sent with every request.
    pub(super) headers: Headers,
    pub server: Server,
    /// Whether the store uses the Terraform engine, whose failures are worded differently.
    pub(super) is_for_terraform: bool,
}

/// Says which Vault a saved login or lease belongs to.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Server {
    addresses: Vec<String>,
    namespace: Option<String>,
}

pub(super) struct Node {
    /// In lower case, and without a default port.
    pub origin: String,
    /// The path at which a gateway serves Vault, if any.
    prefix: String,
}

impl Cluster {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let problem = |message| Problem::new("address", message);
        let urls = settings.list("address").iter().map(|url| url.trim());
        let nodes: Option<Vec<_>> = urls.filter(|url| !url.is_empty()).map(Node::new).collect();
        let nodes =
            nodes.ok_or_else(|| problem("it must look like https://vault.example:8200 or unix:///run/vault.sock"))?;
        if nodes.is_empty() {
            return Err(problem("set it to Vault's URL, or set VAULT_ADDR"));
        }
        let namespace = settings.text("namespace").map(str::trim);
        if namespace.is_some_and(|name| name.contains(char::is_control)) {
            return Err(Problem::new("namespace", "it has a control character"));
        }
        let mut headers = headers::from_settings(settings)?;
        let has_agent = headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("user-agent"));
        let own = [
            ("user-agent", (!has_agent).then_some(USER_AGENT)),
            ("x-vault-request", Some("true")),
            ("x-vault-namespace", namespace),
        ];
        headers.extend(own.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?.to_owned()))));
        let server = Server {
            addresses: nodes.iter().map(|node| format!("{}{}", node.origin, node.prefix)).collect(),
            namespace: namespace.map(|name| name.trim_matches('/').to_owned()),
        };
        Ok(Self { nodes, headers, server, is_for_terraform: settings.text("engine") == Some("terraform") })
    }

    pub fn has_namespace(&self) -> bool {
        self.server.namespace.is_some()
    }

    /// Whether this address may be one of the nodes. A socket's address reaches the plugin rewritten.
    pub fn includes(&self, address: &str) -> bool {
        let origin = origin_of(address);
        let is_socket = |node: &Node| address.starts_with("unix://") && node.origin.starts_with("http://");
        self.nodes.iter().any(|node| origin.as_ref() == Some(&node.origin) || is_socket(node))
    }
}

impl Server {
    /// Each node, with the namespace.
    pub fn places(&self) -> impl Iterator<Item = String> {
        let namespace = self.namespace.as_ref().map(|name| format!(" in the namespace {name}")).unwrap_or_default();
        self.addresses.iter().map(move |address| format!("{address}{namespace}"))
    }

    /// One node in common is enough, so that adding or removing a node loses no login and no lease.
    pub fn is_same(&self, other: &Self) -> bool {
        self.namespace == other.namespace && self.addresses.iter().any(|address| other.addresses.contains(address))
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.addresses.join(", "))?;
        self.namespace.as_ref().map_or(Ok(()), |namespace| write!(f, " (namespace {namespace})"))
    }
}

pub fn origin_of(url: &str) -> Option<String> {
    Node::new(url).map(|node| node.origin)
}

impl Node {
    pub fn new(url: &str) -> Option<Self> {
        let (scheme, rest) = url.split_once("://")?;
        let scheme = scheme.to_ascii_lowercase();
        let default_port = match scheme.as_str() {
            "https" => ":443",
            "http" => ":80",
            // The host swaps it for an http:// URL on every call that can make a request.
            "unix" => "",
            _ => return None,
        };
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let host = authority.strip_suffix(default_port).unwrap_or(authority);
        let is_valid = scheme == "unix" || !(host.is_empty() || host.contains(['@', '?', '#']));
        is_valid.then(|| Self {
            origin: format!("{scheme}://{}", host.to_ascii_lowercase()),
            prefix: path.trim_end_matches('/').to_owned(),
        })
    }

    pub fn url(&self, target: &str) -> String {
        format!("{}{}/v1/{target}", self.origin, self.prefix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_keeps_its_path_and_loses_its_default_port() {
        for (address, url) in [
            ("HTTPS://Vault.Example:443/", "https://vault.example/v1/a"),
            ("http://[::1]:8200/Gate/", "http://[::1]:8200/Gate/v1/a"),
            ("https://v.example:80", "https://v.example:80/v1/a"),
        ] {
            assert_eq!(Node::new(address).unwrap().url("a"), url);
        }
        for address in ["vault:8200", "https://", "https://u:p@v", "ftp://v"] {
            assert!(Node::new(address).is_none(), "{address}");
        }
    }
}

//! The addresses at which one Vault is reached.

use credbay_sdk::{Problem, Settings};

pub struct Cluster {
    /// Never empty.
    pub(super) nodes: Vec<Node>,
    pub(super) namespace: Option<String>,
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
        let namespace = namespace.map(str::to_owned);
        Ok(Self { nodes, namespace })
    }

    pub fn has_namespace(&self) -> bool {
        self.namespace.is_some()
    }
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
        let is_sound = scheme == "unix" || !(host.is_empty() || host.contains(['@', '?', '#']));
        is_sound.then(|| Self {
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

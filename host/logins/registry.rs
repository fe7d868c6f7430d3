//! A registry's address, as Docker and its relatives give it to a helper and write it in config.json.

use anyhow::Result;

use crate::config::Hostname;

/// The names of Docker Hub. Docker itself uses the first.
const HUB_NAMES: [&str; 3] = ["index.docker.io", "docker.io", "registry-1.docker.io"];
const HUB_ADDRESS: &str = "https://index.docker.io/v1/";
/// These paths are the root of a registry's API, so they mean the whole registry.
const API_ROOTS: [&str; 3] = ["", "v1", "v2"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Registry {
    pub host: Hostname,
    /// It has no slash at either end, and is `None` for the whole registry.
    pub path: Option<String>,
}

impl Registry {
    pub fn of_host(host: Hostname) -> Self {
        let host = if HUB_NAMES.contains(&host.as_str()) { HUB_NAMES[0].parse().unwrap_or(host) } else { host };
        Self { host, path: None }
    }

    /// Gives `None` for a registry that isn't reached by HTTPS.
    pub fn parse(address: &str) -> Result<Option<Self>> {
        let rest = match address.trim().split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("https") => rest,
            Some(_) => return Ok(None),
            None => address.trim(),
        };
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        let path = path.trim_matches(|c: char| c == '/' || c.is_whitespace());
        let path = Some(path).filter(|path| !API_ROOTS.contains(path)).map(str::to_owned);
        Ok(Some(Self { path, ..Self::of_host(Hostname::of_client(host)?) }))
    }

    pub fn is_hub(&self) -> bool {
        self.host.as_str() == HUB_NAMES[0]
    }

    /// All the hosts that are this registry.
    pub fn aliases(self) -> Vec<Hostname> {
        if self.is_hub() { HUB_NAMES.into_iter().filter_map(Hostname::from_key).collect() } else { vec![self.host] }
    }

    /// The address under which Docker looks for this registry's password.
    pub fn address(&self) -> String {
        match &self.path {
            None if self.is_hub() => HUB_ADDRESS.to_owned(),
            None => self.host.to_string(),
            Some(path) => format!("https://{}/{path}", self.host),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_registry_have_one_address() {
        let address = |text| Registry::parse(text).unwrap().map(|registry| registry.address());
        for hub in ["docker.io", "https://index.docker.io/v1/", "Registry-1.docker.io/v2"] {
            assert_eq!(address(hub).as_deref(), Some(HUB_ADDRESS));
        }
        assert_eq!(address("HTTPS://R.example:443/v2/\n").as_deref(), Some("r.example"));
        assert_eq!(address("r.example:5000/team/").as_deref(), Some("https://r.example:5000/team"));
        assert_eq!(address("r.example/team\r/").as_deref(), Some("https://r.example/team"));
        assert_eq!(address("http://r.example"), None);
        for crooked in ["me:secret@r.example", "r.example?.other.example", "r.example#.other.example"] {
            assert!(Registry::parse(crooked).is_err(), "{crooked}");
        }
    }
}

//! An entry of a store's `git_urls`: the repositories for which git may have that store's token.

use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};

use super::Hostname;

#[derive(Clone, derive_more::Display)]
#[display("https://{host}/{}", path.join("/"))]
pub struct GitUrl {
    pub host: Hostname,
    /// Its segments. There are none for a whole host.
    pub path: Vec<String>,
}

impl GitUrl {
    /// As git's `[credential "URL"]` matches: by whole segments. A request without a path is for the whole host.
    pub fn covers(&self, host: &Hostname, path: Option<&str>) -> bool {
        let segments: Vec<_> = segments(path.unwrap_or_default()).collect();
        // The server would take `team/../other` for `other`.
        let climbs = segments.iter().any(|segment| segment == ".." || segment.contains(['\\', '%']));
        *host == self.host && (self.path.is_empty() || segments.starts_with(&self.path) && !climbs)
    }
}

impl FromStr for GitUrl {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        const FORM: &str = "write it like https://git.example/modules";
        let rest = text.strip_prefix("https://").context(FORM)?;
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        ensure!(path.chars().all(|c| c.is_ascii_alphanumeric() || "-._~/".contains(c)), "{FORM}, with no wildcard");
        Ok(Self { host: Hostname::of_client(host)?, path: segments(path).collect() })
    }
}

fn segments(path: &str) -> impl Iterator<Item = String> {
    path.split('/').filter(|segment| !segment.is_empty()).map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::GitUrl;

    #[test]
    fn it_covers_only_what_is_under_it() {
        let url: GitUrl = "https://Git.example/modules/".parse().unwrap();
        let covers = |host: &str, path| url.covers(&host.parse().unwrap(), path);
        assert!(covers("git.example", Some("modules/vpc.git")) && covers("git.example:443", Some("modules")));
        for path in [None, Some("modules-2/vpc"), Some("modules/../app"), Some("modules/%2e%2e/app"), Some("a/modules")]
        {
            assert!(!covers("git.example", path), "{path:?}");
        }
        assert!(!covers("git.example:8443", Some("modules/vpc")));
    }
}

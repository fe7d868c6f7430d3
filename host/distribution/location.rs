//! Where a plugin is published: the text of `from`.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};
use url::{Position, Url};

use crate::net::Origin;
use crate::secrets::cipher::is_hex;

const OCI: &str = "oci://";
const DEFAULT_TAG: &str = "latest";

#[derive(Clone, PartialEq, Eq, derive_more::Display)]
pub enum Location {
    Oci(Reference),
    #[display("{}", &_0[..Position::AfterPath])]
    Url(Url),
}

#[derive(Clone, PartialEq, Eq)]
pub struct Reference {
    /// The host, with its port if it has one.
    pub registry: String,
    pub repository: String,
    pub tag: Option<String>,
    /// The SHA-256 of a manifest, in hex. It wins over the tag.
    pub digest: Option<String>,
}

impl Location {
    /// Whether an argument is meant as a location, and not as the path of a file.
    pub fn is_meant_by(text: &str) -> bool {
        [OCI, "https://", "http://"].iter().any(|scheme| text.starts_with(scheme))
    }

    /// The host and the path, without a scheme, a tag or a query. A policy's publishers are matched against this.
    pub fn repository(&self) -> String {
        match self {
            Self::Oci(reference) => format!("{}/{}", reference.registry, reference.repository),
            Self::Url(url) => url[Position::BeforeHost..Position::AfterPath].to_owned(),
        }
    }

    /// The whole text, for the config. `Display` leaves out a URL's query, which may hold a secret.
    pub fn in_full(&self) -> String {
        match self {
            Self::Oci(reference) => reference.to_string(),
            Self::Url(url) => url.to_string(),
        }
    }
}

/// No error repeats the text, which may hold a password.
impl FromStr for Location {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        ensure!(Self::is_meant_by(text), "a plugin's location starts with oci:// or https://");
        if let Some(rest) = text.strip_prefix(OCI) {
            return Reference::parse(rest).map(Self::Oci);
        }
        let origin = Origin::of_url(text)?;
        ensure!(!origin.is_plain_http(), "{origin} is not encrypted: plain http is for loopback only, so use https://");
        Ok(Self::Url(text.parse()?))
    }
}

impl Reference {
    fn parse(text: &str) -> Result<Self> {
        let (registry, rest) = text.split_once('/').context("write it as oci://REGISTRY/REPOSITORY:TAG")?;
        ensure!(!registry.contains(['?', '#', '\\']), "write it as oci://REGISTRY/REPOSITORY:TAG");
        let registry = Origin::of_url(&format!("https://{registry}"))?.authority();
        let (rest, digest) = match rest.split_once('@') {
            Some((rest, digest)) => (rest, Some(sha256_of(digest)?.to_owned())),
            None => (rest, None),
        };
        let (repository, tag) = rest.split_once(':').map_or((rest, None), |(name, tag)| (name, Some(tag)));
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
        let is_part = |part: &str| {
            part.starts_with(is_plain)
                && part.ends_with(is_plain)
                && part.chars().all(|c| is_plain(c) || "._-".contains(c))
        };
        ensure!(
            repository.len() <= 255 && repository.split('/').all(is_part),
            "a repository's name is lower-case letters and digits, with `.`, `_`, `-` or `/` between them"
        );
        ensure!(tag.is_none_or(is_tag), "a tag is 1 to 128 letters, digits, `_`, `.` and `-`");
        Ok(Self { registry, repository: repository.to_owned(), tag: tag.map(str::to_owned), digest })
    }

    /// What the registry knows the manifest by.
    pub(super) fn manifest_name(&self) -> String {
        match &self.digest {
            Some(digest) => format!("sha256:{digest}"),
            None => self.tag.as_deref().unwrap_or(DEFAULT_TAG).to_owned(),
        }
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{OCI}{}/{}", self.registry, self.repository)?;
        self.tag.iter().try_for_each(|tag| write!(f, ":{tag}"))?;
        self.digest.iter().try_for_each(|digest| write!(f, "@sha256:{digest}"))
    }
}

pub(super) fn is_tag(text: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    (1..=128).contains(&text.len()) && !text.starts_with(['.', '-']) && text.chars().all(is_allowed)
}

/// The hex digits of a digest. They are safe to put into a URL or a file's name.
pub fn sha256_of(digest: &str) -> Result<&str> {
    let hex = digest.strip_prefix("sha256:").filter(|hex| is_hex(hex, 32));
    hex.context("a digest is `sha256:` and 64 lower-case hex digits")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_location_keeps_its_text_and_names_its_repository() {
        let with_digest = format!("oci://r.test/a:1@sha256:{}", "0".repeat(64));
        for (text, repository) in [
            ("oci://r.test:5000/credbay/acme:1.0", "r.test:5000/credbay/acme"),
            ("oci://[::1]:5000/acme", "[::1]:5000/acme"),
            (&with_digest, "r.test/a"),
            ("https://files.test/credbay/acme.wasm?key=hunter2", "files.test/credbay/acme.wasm"),
        ] {
            let location: Location = text.parse().unwrap();
            assert_eq!((location.in_full().as_str(), location.repository().as_str()), (text, repository));
            assert!(!location.to_string().contains("hunter2"));
        }
    }

    #[test]
    fn what_could_lead_elsewhere_is_refused_without_being_repeated() {
        for text in [
            "oci://me:hunter2@r.test/a:1",
            "oci://r.test",
            "oci://r.test/credbay/../hunter2:1",
            "oci://r.test/a:1?hunter2",
            "oci://r.test#hunter2/a",
            "oci://r.test/a@sha256:hunter2",
            "https://me:hunter2@files.test/a.wasm",
            "http://files.test/hunter2.wasm",
            "hunter2",
        ] {
            assert!(!text.parse::<Location>().err().expect(text).to_string().contains("hunter2"), "{text}");
        }
    }
}

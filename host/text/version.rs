//! The versions of plugins and of credentials helpers.

use semver::{BuildMetadata, Prerelease};

/// Ordered as in Semantic Versioning.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// Without trailing zeros, so that 1.0 equals 1.
    numbers: Vec<u64>,
    prerelease: Prerelease,
}

impl Version {
    /// Takes what OpenTofu's `go-version` does: a leading `v`, any number of parts, and suffixes such as `rc.01`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.strip_prefix('v').unwrap_or(text).replace('~', "-");
        let (text, build) = text.split_once('+').unwrap_or((&text, "0"));
        BuildMetadata::new(build).ok().filter(|build| !build.is_empty())?;
        let (numbers, suffix) =
            text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
        let mut numbers: Vec<u64> = numbers.split('.').map(|number| number.parse().ok()).collect::<Option<_>>()?;
        while numbers.pop_if(|last| *last == 0).is_some() {}
        let parts = suffix.strip_prefix('-').filter(|rest| !rest.is_empty()).unwrap_or(suffix).split('.');
        let parts = parts.map(|part| part.parse().map_or_else(|_| part.to_owned(), |number: u64| number.to_string()));
        Some(Self { numbers, prerelease: Prerelease::new(&parts.collect::<Vec<_>>().join(".")).ok()? })
    }
}

#[cfg(test)]
mod tests {
    use super::Version;

    #[test]
    fn versions_are_ordered_as_semver_orders_them() {
        let ascending = ["0.9.0", "0.10.0", "1.0.0-2", "1.0.0-rc.2", "1.0rc.010", "1.0.0", "v1.0.1", "1.1", "2026.1"];
        for pair in ascending.map(|text| Version::parse(text).unwrap()).windows(2) {
            assert!(pair[0] < pair[1], "{pair:?}");
        }
        assert_eq!(Version::parse("1.2").unwrap(), Version::parse("v1.2.0+build.7").unwrap());
        assert_eq!(["", "dev", "1..2", "1.0+", "1.0-a_b"].map(Version::parse), [const { None }; 5]);
    }
}

//! Paths in Vault. None has a `..`, so a path joined to another stays below it.

use std::fmt;

use credbay_sdk::{Problem, Settings};

/// One or more plain segments, joined by `/` and not yet percent-encoded.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Path(String);

impl Path {
    /// Says what is wrong, in words that follow "it".
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if text.contains(|c: char| c.is_control() || c == '\\') {
            Err("has a backslash or a control character")
        } else if text.split('/').any(|part| matches!(part, "" | "." | "..")) {
            Err("has a part that is empty, `.` or `..`")
        } else {
            Ok(Self(text.to_owned()))
        }
    }

    /// A setting, which may have slashes around it as the Vault CLI allows.
    pub fn setting(settings: &Settings, name: &str) -> Result<Option<Self>, Problem> {
        let parse = |text: &str| Self::parse(text.trim_matches('/'));
        let parsed = settings.text(name).map(parse).transpose();
        parsed.map_err(|problem| Problem::new(name, format!("it {problem}")))
    }

    pub fn join(&self, below: &Self) -> Self {
        Self(format!("{self}/{below}"))
    }

    /// What follows `ancestor`: nothing, or text that starts with a slash.
    pub fn below(&self, ancestor: &str) -> Option<&str> {
        let rest = self.0.strip_prefix(ancestor)?;
        (rest.is_empty() || rest.starts_with('/')).then_some(rest)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_that_could_step_elsewhere_is_refused() {
        for text in ["", "/a", "a/", "a//b", ".", "../a", "a/..", "a\\b", "a\n"] {
            assert!(Path::parse(text).is_err(), "{text:?}");
        }
        for text in ["a/b", "a..b", "%2E%2E", "host:8443", "é ?#"] {
            assert_eq!(Path::parse(text).unwrap().as_str(), text);
        }
    }

    #[test]
    fn an_ancestor_ends_where_a_segment_does() {
        let path = Path::parse("team/kv/tofu").unwrap();
        assert_eq!(path.below("team/kv"), Some("/tofu"));
        assert_eq!(path.below("team/kv/tofu"), Some(""));
        assert_eq!(path.below("team/k"), None);
    }
}

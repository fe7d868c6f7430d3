//! Typed access to a store's settings and an action's arguments.

use std::fmt;
use std::time::Duration;

use crate::wit::types::{Setting, Value as Wit};
use crate::{Problem, clock};

/// The value of a setting, made with `into()`. For defaults and for tests.
#[derive(Clone)]
pub struct Value(pub(crate) Wit);

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self(Wit::Text(text.to_owned()))
    }
}

impl From<bool> for Value {
    fn from(boolean: bool) -> Self {
        Self(Wit::Boolean(boolean))
    }
}

impl From<i64> for Value {
    fn from(integer: i64) -> Self {
        Self(Wit::Integer(integer))
    }
}

impl From<Duration> for Value {
    fn from(duration: Duration) -> Self {
        Self(Wit::Duration(clock::milliseconds(duration)))
    }
}

impl<const N: usize> From<[&str; N]> for Value {
    fn from(list: [&str; N]) -> Self {
        Self(Wit::TextList(list.map(str::to_owned).into()))
    }
}

impl<const N: usize> From<[(&str, &str); N]> for Value {
    fn from(map: [(&str, &str); N]) -> Self {
        let owned = map.map(|(name, text)| (name.to_owned(), text.to_owned()));
        Self(Wit::TextMap(owned.into()))
    }
}

/// A store's settings or an action's arguments, with defaults filled in by the host.
///
/// Each reader gives nothing for a name that is unset or was described as another kind.
#[derive(Clone, Default)]
pub struct Settings(pub(crate) Vec<Setting>);

impl Settings {
    /// These settings with one more, or with one replaced. For a plugin's unit tests.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.retain(|setting| setting.name != name);
        let (name, value) = (name.to_owned(), value.into().0);
        self.0.push(Setting { name, value });
        self
    }

    /// Whether it has a value, of whatever kind.
    pub fn is_set(&self, name: &str) -> bool {
        self.value(name).is_some()
    }

    /// A text or a path. It is never empty.
    pub fn text(&self, name: &str) -> Option<&str> {
        match self.value(name) {
            Some(Wit::Text(text)) if !text.is_empty() => Some(text),
            _ => None,
        }
    }

    /// A text or a path, or the problem that it is unset.
    pub fn required_text(&self, name: &str) -> Result<&str, Problem> {
        self.text(name).ok_or_else(|| Problem::new(name, "it must be set"))
    }

    /// `true` or `false`.
    pub fn boolean(&self, name: &str) -> Option<bool> {
        match self.value(name) {
            Some(Wit::Boolean(boolean)) => Some(*boolean),
            _ => None,
        }
    }

    /// A whole number.
    pub fn integer(&self, name: &str) -> Option<i64> {
        match self.value(name) {
            Some(Wit::Integer(integer)) => Some(*integer),
            _ => None,
        }
    }

    /// A length of time.
    pub fn duration(&self, name: &str) -> Option<Duration> {
        match self.value(name) {
            Some(Wit::Duration(milliseconds)) => Some(Duration::from_millis(*milliseconds)),
            _ => None,
        }
    }

    /// A list of texts, which is empty when unset.
    pub fn list(&self, name: &str) -> &[String] {
        match self.value(name) {
            Some(Wit::TextList(list)) => list,
            _ => &[],
        }
    }

    /// A table as names with their texts, which is empty when unset.
    pub fn map(&self, name: &str) -> &[(String, String)] {
        match self.value(name) {
            Some(Wit::TextMap(map)) => map,
            _ => &[],
        }
    }

    fn value(&self, name: &str) -> Option<&Wit> {
        let setting = self.0.iter().find(|setting| setting.name == name)?;
        Some(&setting.value)
    }
}

/// Shows the names only.
impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.0.iter().map(|setting| &setting.name);
        f.debug_set().entries(names).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_is_read_by_its_own_reader_only() {
        let settings =
            Settings::default().with("text", "a").with("wait", Duration::from_secs(2)).with("map", [("k", "v")]);
        assert_eq!(settings.text("text"), Some("a"));
        assert_eq!(settings.duration("wait"), Some(Duration::from_secs(2)));
        assert_eq!(settings.map("map"), [("k".to_owned(), "v".to_owned())]);
        assert_eq!(settings.integer("wait"), None);
        assert_eq!(settings.required_text("map").unwrap_err().setting(), "map");
    }

    #[test]
    fn debug_shows_no_value() {
        let settings = Settings::default().with("token", "hunter2");
        assert_eq!(format!("{settings:?}"), r#"{"token"}"#);
    }
}

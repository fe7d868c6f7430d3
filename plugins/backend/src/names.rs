//! The `names` and `prefix` settings: from a key to the name of a secret, and back.

use std::fmt::Write;

use credbay_sdk::{Error, Parameter, Problem, Result, Settings};
use serde_json::{Value, json};

use crate::settings::{choice, text};

/// What a service takes as a name.
#[derive(Clone, Copy)]
pub struct NameRules {
    /// The characters that it allows besides ASCII letters and digits.
    pub punctuation: &'static str,
    /// One of them, which stands before the two hex digits of an escaped byte.
    pub escape: char,
    pub max_length: usize,
    /// If so, capitals are escaped, so that keys that differ only in case stay apart.
    pub ignores_case: bool,
    /// Its other rules, such as reserved beginnings.
    pub is_well_formed: fn(&str) -> bool,
    /// Whether a secret may have this name although the rules above refuse it, as one that the service itself has made.
    pub is_also_readable: fn(&str) -> bool,
}

impl NameRules {
    pub fn allows(&self, name: &str) -> bool {
        (1..=self.max_length).contains(&name.len()) && self.allows_characters(name) && (self.is_well_formed)(name)
    }

    fn allows_characters(&self, text: &str) -> bool {
        text.chars().all(|c| self.allows_character(c))
    }

    fn allows_character(&self, c: char) -> bool {
        c.is_ascii_alphanumeric() || self.punctuation.contains(c)
    }

    /// The rules in words, to follow "a name has".
    pub fn summary(&self) -> String {
        format!(
            "at most {} of letters, digits and `{}`, in a form that the service allows",
            self.max_length, self.punctuation
        )
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Escaped,
    Exact,
    Terracreds,
}

pub struct Names {
    rules: NameRules,
    style: Style,
    prefix: String,
}

impl Names {
    #[rustfmt::skip]
    pub fn settings() -> [Parameter; 2] {
        [
            text("names", "Names",
                "escaped: any key gets a name. exact: the key is the name. terracreds: as that tool keeps tokens.")
                .default("escaped"),
            text("prefix", "Prefix", "Text that goes before every name."),
        ]
    }

    pub fn new(settings: &Settings, rules: NameRules) -> Result<Self, Problem> {
        let styles = [("escaped", Style::Escaped), ("exact", Style::Exact), ("terracreds", Style::Terracreds)];
        let prefix = settings.text("prefix").unwrap_or_default().to_owned();
        if !rules.allows(&format!("{prefix}x")) {
            return Err(Problem::new("prefix", format!("no name can start with it: a name has {}", rules.summary())));
        }
        Ok(Self { rules, style: choice(settings, "names", &styles)?, prefix })
    }

    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    /// The name for a key. A key that has none is absent, since nothing can be stored under it.
    pub fn name(&self, key: &str) -> Option<String> {
        match self.style {
            Style::Escaped => {
                self.prefixed(&self.escaped(key, false)).or_else(|| self.prefixed(&self.escaped(key, true)))
            }
            Style::Exact | Style::Terracreds => self.unescaped_name(key),
        }
    }

    /// As [`name`](Self::name), for a key that is to be written.
    pub fn name_to_write(&self, key: &str) -> Result<String> {
        self.name(key).ok_or_else(|| {
            Error::invalid(format!(
                "the key has no valid name with this store's `names` and `prefix`: a name has {}",
                self.rules.summary()
            ))
        })
    }

    /// The name for text that the user gave as a name, which is never escaped.
    pub fn unescaped_name(&self, text: &str) -> Option<String> {
        if self.style == Style::Terracreds && !self.rules.allows_character('.') {
            self.prefixed(&text.replace('.', "-"))
        } else {
            let name = format!("{}{text}", self.prefix);
            self.prefixed(text).or((self.rules.is_also_readable)(&name).then_some(name))
        }
    }

    /// The name that someone else would have given this key's secret, if it is another than ours and can be told from
    /// the name of any other key. Where case is ignored, only the secret's own spelling tells, so ask `is_foreign`.
    pub fn plain_name(&self, key: &str) -> Option<String> {
        let plain = self.unescaped_name(key).filter(|plain| self.name(key).as_ref() != Some(plain))?;
        (self.rules.ignores_case || self.is_foreign(&plain)).then_some(plain)
    }

    /// Whether no key is written under exactly this name.
    pub fn is_foreign(&self, name: &str) -> bool {
        self.key(name).and_then(|key| self.name(&key)).is_none_or(|own| own != name)
    }

    /// The error for a key that has no secret under its escaped name, while there is one under its plain name.
    pub fn foreign_error(plain: &str) -> Error {
        Error::other(format!("there is a secret named `{plain}`, which only `names = \"exact\"` reaches"))
    }

    /// The key that leads to a name, unless none does.
    pub fn key(&self, name: &str) -> Option<String> {
        let rest = name.get(self.prefix.len()..)?;
        let key = if self.style == Style::Escaped { self.decoded(rest)? } else { rest.to_owned() };
        let again = self.name(&key)?;
        (again == name || self.rules.ignores_case && again.eq_ignore_ascii_case(name)).then_some(key)
    }

    /// What the service is to hold for a value. terracreds keeps a bare token, and nothing else.
    pub fn stored_value(&self, value: &str) -> Result<String> {
        if self.style != Style::Terracreds {
            return Ok(value.to_owned());
        }
        let object: Value = serde_json::from_str(value).unwrap_or_default();
        match object["token"].as_str() {
            Some(token) if object == json!({ "token": token }) => Ok(token.to_owned()),
            _ => Err(Error::invalid(
                "with names = \"terracreds\", a value must be {\"token\": \"…\"} with no other property, and not encrypted",
            )),
        }
    }

    /// The value for what the service holds.
    pub fn served_value(&self, stored: String) -> String {
        if self.style == Style::Terracreds { json!({ "token": stored }).to_string() } else { stored }
    }

    fn prefixed(&self, text: &str) -> Option<String> {
        let name = format!("{}{text}", self.prefix);
        (!text.is_empty() && self.rules.allows(&name)).then_some(name)
    }

    /// `flat` also escapes the first byte and every slash, which avoids reserved beginnings and bad paths.
    fn escaped(&self, key: &str, flat: bool) -> String {
        let NameRules { escape, ignores_case, .. } = self.rules;
        let mut name = String::new();
        for (index, byte) in key.bytes().enumerate() {
            let c = char::from(byte);
            let must_escape = !self.rules.allows_character(c)
                || c == escape
                || ignores_case && c.is_ascii_uppercase()
                || flat && (index == 0 || c == '/');
            // Writing to a `String` can't fail.
            let _ = if must_escape { write!(name, "{escape}{byte:02X}") } else { name.write_char(c) };
        }
        if ignores_case { name.to_ascii_lowercase() } else { name }
    }

    fn decoded(&self, name: &str) -> Option<String> {
        let name = if self.rules.ignores_case { name.to_ascii_lowercase() } else { name.to_owned() };
        let mut parts = name.split(self.rules.escape);
        let mut key = parts.next()?.as_bytes().to_vec();
        for part in parts {
            let (hex, rest) = part.split_at_checked(2)?;
            key.push(u8::from_str_radix(hex, 16).ok()?);
            key.extend(rest.bytes());
        }
        String::from_utf8(key).ok()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PATHS: NameRules = NameRules {
        punctuation: "_.-/",
        escape: '_',
        max_length: 200,
        ignores_case: false,
        is_well_formed: |name| !name.starts_with("aws") && !name.contains("//"),
        is_also_readable: |_| false,
    };
    const DASHES: NameRules = NameRules { punctuation: "-", escape: '-', ignores_case: true, ..PATHS };

    fn names(rules: NameRules, style: &str, prefix: &str) -> Names {
        Names::new(&Settings::default().with("names", style).with("prefix", prefix), rules).unwrap()
    }

    #[test]
    fn only_what_the_service_cannot_hold_is_escaped() {
        let name = |rules, key| names(rules, "escaped", "").name(key).unwrap();
        assert_eq!(name(PATHS, "a/B.example"), "a/B.example");
        assert_eq!(name(PATHS, "r.example:8443"), "r.example_3A8443");
        assert_eq!(name(PATHS, "aws.example"), "_61ws.example");
        assert_eq!(name(PATHS, "a//b"), "_61_2F_2Fb");
        assert_eq!(name(DASHES, "r.example:8443"), "r-2eexample-3a8443");
        assert_eq!(name(DASHES, "aB-"), "a-42-2d");
    }

    #[test]
    fn a_name_that_no_key_leads_to_has_no_key() {
        let names = names(PATHS, "escaped", "p/");
        for name in ["q/a", "p/", "p/a_b", "p/_61", "p/a_3a", "p/_FF", "p/a_+1", "é"] {
            assert_eq!(names.key(name), None, "{name}");
        }
    }

    #[test]
    fn terracreds_has_dashes_only_where_dots_are_not_allowed() {
        assert_eq!(names(DASHES, "terracreds", "").name("a.b.io").unwrap(), "a-b-io");
        assert_eq!(names(PATHS, "terracreds", "").name("a.b.io").unwrap(), "a.b.io");
        assert_eq!(names(PATHS, "terracreds", "").name("docker:a.b.io"), None);
    }

    proptest! {
        #[test]
        fn an_escaped_name_leads_back_to_its_key(key in "(aws)?[a-bA-B0-9_./:é\\-\\x00]{1,20}") {
            for rules in [PATHS, DASHES] {
                for prefix in ["", "Team-"] {
                    let names = names(rules, "escaped", prefix);
                    prop_assert_eq!(names.key(&names.name(&key).unwrap()), Some(key.clone()));
                }
            }
        }
    }
}

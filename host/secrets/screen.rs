//! What every message, report and line of a log passes on its way out.

use std::borrow::Cow;
use std::sync::Mutex;

use super::{Redactor, Secret};
use crate::platform::locked;
use crate::text::is_unprintable;

/// What a person has typed in the place of a key, a host or a file, and may be a secret.
static WITHHELD: Mutex<Vec<Secret>> = Mutex::new(Vec::new());

pub(super) fn withhold(text: &str) {
    locked(&WITHHELD).push(Secret::new(text));
}

/// Withholds no part of this name any more, because a store or the config has turned out to know it.
pub fn release(name: &str) {
    locked(&WITHHELD).retain(|withheld| !name.contains(withheld.expose()));
}

/// The text with `[secret]` in place of all that is withheld.
pub fn redacted(text: &str) -> Cow<'_, str> {
    let withheld = locked(&WITHHELD);
    if withheld.is_empty() {
        return text.into();
    }
    let redactor = Redactor::default();
    withheld.iter().for_each(|secret| redactor.add_value(secret.expose()));
    redactor.lines(text, text.len()).into()
}

/// Text for a person. Of the control characters, it keeps only line ends and tabs.
pub fn message(text: &str) -> String {
    escaped(&redacted(text), |character| character.escape_default().to_string())
}

/// As `message`, with the escapes that JSON has.
pub fn json(text: &str) -> String {
    printable_json(&redacted(text))
}

/// As `json`, for text that holds nothing that is withheld.
pub fn printable_json(text: &str) -> String {
    escaped(text, |character| format!("\\u{:04x}", u32::from(character)))
}

fn escaped(text: &str, escape: fn(char) -> String) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unprintable(character) && !matches!(character, '\n' | '\t') {
            shown += &escape(character);
        } else {
            shown.push(character);
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_direction_character_is_escaped_and_json_stays_json() {
        assert_eq!(super::message("a\u{202e}b\n\x1b"), "a\\u{202e}b\n\\u{1b}");
        let escaped = super::json("\"a\u{9b}\"");
        assert!(escaped.is_ascii() && serde_json::from_str::<String>(&escaped).unwrap() == "a\u{9b}");
    }
}

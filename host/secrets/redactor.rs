//! Keeps secrets and control characters out of text that comes from a plugin or a program.

use std::sync::{Arc, Mutex};

use super::Secret;
use crate::platform::locked;
use crate::text::is_unprintable;

/// Hiding anything shorter would make messages unreadable, and protect nothing.
const MIN_SECRET: usize = 4;
const MAX_SECRETS: usize = 4096;
/// A guest can make up secrets as fast as it likes, and they count against no limit of its own.
const MAX_SECRET_BYTES: usize = 32 << 20;

#[derive(Clone, Default)]
pub struct Redactor(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    secrets: Vec<Secret>,
    secret_bytes: usize,
}

impl Redactor {
    pub fn of(secrets: &[Secret]) -> Self {
        let redactor = Self::default();
        secrets.iter().for_each(|secret| redactor.add_secret(secret.expose()));
        redactor
    }

    pub fn add_secret(&self, secret: &str) {
        let (secret, mut inner) = (secret.trim(), locked(&self.0));
        if secret.len() >= MIN_SECRET
            && inner.secrets.len() < MAX_SECRETS
            && inner.secret_bytes + secret.len() <= MAX_SECRET_BYTES
            && !inner.secrets.iter().any(|known| known.expose() == secret)
        {
            inner.secret_bytes += secret.len();
            inner.secrets.push(Secret::new(secret));
        }
    }

    /// Hides a stored value, and if it is JSON each string in it.
    pub fn add_value(&self, value: &str) {
        self.add_secret(value);
        let mut pending: Vec<serde_json::Value> = serde_json::from_str(value).into_iter().collect();
        while let Some(json) = pending.pop() {
            match json {
                serde_json::Value::String(text) => self.add_secret(&text),
                serde_json::Value::Array(items) => pending.extend(items),
                serde_json::Value::Object(fields) => pending.extend(fields.into_values()),
                _ => {}
            }
        }
    }

    /// A guest's text as one safe line of about `limit` bytes at most.
    pub fn line(&self, text: &str, limit: usize) -> String {
        self.lines(text, limit).replace(['\n', '\t'], " ").trim().to_owned()
    }

    /// As `line`, keeping line ends and tabs. Each line of a secret is hidden by itself too, since a message may quote
    /// only some, or join them.
    pub fn lines(&self, text: &str, limit: usize) -> String {
        let visible = |c: &char| matches!(c, '\n' | '\t') || !is_unprintable(*c);
        // Stripped first, or a control character inside a secret would hide it from the search.
        let text = Secret::new(text.chars().filter(visible).collect::<String>());
        let text = text.expose();
        let end = text.floor_char_boundary(limit);
        let mut hidden = vec![false; end];
        for secret in &locked(&self.0).secrets {
            let secret = Secret::new(secret.expose().chars().filter(visible).collect::<String>());
            let lines = secret.expose().lines().map(str::trim);
            for part in lines.filter(|line| line.len() >= MIN_SECRET).chain([secret.expose()]) {
                // A secret that starts before the cut is hidden too, wherever it ends.
                let window = &text[..text.ceil_char_boundary(end + part.len())];
                for (start, found) in window.match_indices(part) {
                    hidden[start.min(end)..(start + found.len()).min(end)].fill(true);
                }
            }
        }
        let mut shown = String::with_capacity(end);
        for (index, character) in text[..end].char_indices() {
            if !hidden[index] {
                shown.push(character);
            } else if index == 0 || !hidden[index - 1] {
                shown.push_str("[secret]");
            }
        }
        if end < text.len() {
            shown.push('…');
        }
        shown
    }
}

#[cfg(test)]
mod tests {
    use super::{MAX_SECRET_BYTES, Redactor, locked};

    #[test]
    fn a_guest_cannot_fill_the_hosts_memory_with_secrets() {
        let redactor = Redactor::default();
        for turn in 0..64 {
            redactor.add_secret(&format!("{turn}{}", "x".repeat(1 << 20)));
        }
        let kept = &locked(&redactor.0).secrets;
        let bytes: usize = kept.iter().map(|secret| secret.expose().len()).sum();
        assert!((1..=MAX_SECRET_BYTES).contains(&bytes));
    }

    #[test]
    fn a_secret_is_hidden_inside_json_across_control_characters_and_at_the_cut() {
        let redactor = Redactor::default();
        redactor.add_value(r#"{"token":"hunter2-é"}"#);
        assert_eq!(redactor.line("a hun\u{1b}ter2-é\nb", 99), "a [secret] b");
        assert_eq!(redactor.line("got hunter2-é", 7), "got [secret]…");
    }

    #[test]
    fn the_lines_of_a_secret_are_hidden_however_they_are_joined() {
        let redactor = Redactor::default();
        redactor.add_value("first-line\r\n  second-line\nthird-line");
        assert_eq!(redactor.line("got first-line second-line", 99), "got [secret] [secret]");
    }
}

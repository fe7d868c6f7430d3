//! What the host learns during one call: the secrets to keep out of the guest's text, and the
//! causes to add to its errors.

use std::sync::{Arc, Mutex};

use super::locked;
use crate::platform::text::is_unprintable;
use crate::secret::Secret;

/// Hiding anything shorter would riddle a message and protect nothing.
const SHORTEST_SECRET: usize = 4;
const MOST_SECRETS: usize = 4096;
/// A guest can make up secrets as fast as it likes, and they count against no limit of its own.
const MOST_SECRET_BYTES: usize = 32 << 20;
const MOST_CAUSES: usize = 5;
const LONGEST_CAUSE: usize = 400;

#[derive(Clone, Default)]
pub struct Notes(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    secrets: Vec<Secret>,
    secret_bytes: usize,
    causes: Vec<String>,
    denied: bool,
}

impl Notes {
    pub fn secret(&self, secret: &str) {
        let (secret, mut inner) = (secret.trim(), locked(&self.0));
        if secret.len() >= SHORTEST_SECRET
            && inner.secrets.len() < MOST_SECRETS
            && inner.secret_bytes + secret.len() <= MOST_SECRET_BYTES
            && !inner.secrets.iter().any(|known| known.expose() == secret)
        {
            inner.secret_bytes += secret.len();
            inner.secrets.push(Secret::new(secret));
        }
    }

    /// A stored value: all of it, and if it is JSON each string in it.
    pub fn value(&self, value: &str) {
        self.secret(value);
        let mut pending: Vec<serde_json::Value> = serde_json::from_str(value).into_iter().collect();
        while let Some(json) = pending.pop() {
            match json {
                serde_json::Value::String(text) => self.secret(&text),
                serde_json::Value::Array(items) => pending.extend(items),
                serde_json::Value::Object(fields) => pending.extend(fields.into_values()),
                _ => {}
            }
        }
    }

    pub fn cause(&self, cause: String) {
        let mut inner = locked(&self.0);
        if inner.causes.len() < MOST_CAUSES && !inner.causes.contains(&cause) {
            inner.causes.push(cause);
        }
    }

    /// The guest tried something that it wasn't granted.
    pub fn denial(&self, cause: String) {
        self.cause(cause);
        locked(&self.0).denied = true;
    }

    pub fn any_denial(&self) -> bool {
        locked(&self.0).denied
    }

    /// The message, followed by the causes.
    pub fn explain(&self, message: String) -> String {
        let causes = locked(&self.0).causes.clone();
        causes.iter().fold(message, |message, cause| message + "; " + &self.line(cause, LONGEST_CAUSE))
    }

    /// A guest's text as one safe line of about `limit` bytes at most.
    pub fn line(&self, text: &str, limit: usize) -> String {
        self.lines(text, limit).replace(['\n', '\t'], " ").trim().to_owned()
    }

    /// As `line`, keeping line ends and tabs.
    pub fn lines(&self, text: &str, limit: usize) -> String {
        let visible = |c: &char| matches!(c, '\n' | '\t') || !is_unprintable(*c);
        // Stripped first, or a control character inside a secret would hide it from the search.
        let text = Secret::new(text.chars().filter(visible).collect::<String>());
        let text = text.expose();
        let end = text.floor_char_boundary(limit);
        let mut hidden = vec![false; end];
        for secret in &locked(&self.0).secrets {
            let secret = Secret::new(secret.expose().chars().filter(visible).collect::<String>());
            // A secret that starts before the cut is hidden too, wherever it ends.
            let window = &text[..text.ceil_char_boundary(end + secret.expose().len())];
            for (start, found) in window.match_indices(secret.expose()) {
                hidden[start.min(end)..(start + found.len()).min(end)].fill(true);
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
    use super::{MOST_SECRET_BYTES, Notes, locked};

    #[test]
    fn a_guest_cannot_fill_the_hosts_memory_with_secrets() {
        let notes = Notes::default();
        for turn in 0..64 {
            notes.secret(&format!("{turn}{}", "x".repeat(1 << 20)));
        }
        let kept = &locked(&notes.0).secrets;
        let bytes: usize = kept.iter().map(|secret| secret.expose().len()).sum();
        assert!((1..=MOST_SECRET_BYTES).contains(&bytes));
    }

    #[test]
    fn a_secret_is_hidden_inside_json_across_control_characters_and_at_the_cut() {
        let notes = Notes::default();
        notes.value(r#"{"token":"hunter2-é"}"#);
        assert_eq!(notes.line("a hun\u{1b}ter2-é\nb", 99), "a [secret] b");
        assert_eq!(notes.line("got hunter2-é", 7), "got [secret]…");
    }
}

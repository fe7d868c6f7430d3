//! Arguments that name a store, a key or a file. Any of them may be a secret that was typed in the wrong
//! place, so a message repeats only those that plainly are names.

use std::path::Path;

use anyhow::{Context, Error, Result, anyhow};
use clap::error::{ContextKind, ContextValue};

use crate::config::Hostname;
use crate::error::ErrorKind;
use crate::platform::{files, text};
use crate::secret::Secret;
use crate::stores::{Store, Stores};

pub const NOT_SHOWN: &str = "(not shown, in case it is a secret)";

/// `STORE:KEY`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reference {
    pub store: String,
    pub key: String,
}

impl Reference {
    pub fn parse(text: &str) -> Option<Self> {
        let (store, key) = text.split_once(':').filter(|(store, key)| !store.is_empty() && !key.is_empty())?;
        Some(Self { store: store.to_owned(), key: key.to_owned() })
    }
}

/// Whether the text is made of words and short numbers, as names are and generated secrets are not, or is the
/// path of something that exists.
pub fn is_plainly_a_name(text: &str) -> bool {
    let is_word = |word: &str| {
        let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let capitals = letters.chars().skip(1).filter(|c| c.is_uppercase()).count();
        let is_cased_like_a_word = capitals <= letters.len() / 5 || !letters.contains(char::is_lowercase);
        let max_length = if letters.len() == word.len() { 14 } else { 6 };
        word.chars().count() <= 4
            || word.chars().count() <= max_length && letters.chars().all(char::is_alphabetic) && is_cased_like_a_word
    };
    let mut words = text.split(|c| "/\\.-_: ~@#".contains(c));
    text.len() <= 100 && words.all(|word| !word.contains('=') && is_word(word))
        || Path::new(text).is_absolute() && Path::new(text).exists()
}

/// The argument in backticks, or a remark that it isn't shown.
pub fn shown(text: &str) -> String {
    if is_plainly_a_name(text) { format!("`{}`", text::printable(text)) } else { NOT_SHOWN.to_owned() }
}

/// As `shown`. The folder of a path may have any name if it exists.
pub fn shown_path(path: &Path) -> String {
    let text = path.to_string_lossy();
    let name = path.file_name().filter(|_| path.parent().is_some_and(Path::is_dir));
    if path.exists() || name.is_some_and(|name| is_plainly_a_name(&name.to_string_lossy())) {
        format!("`{}`", text::printable(&text))
    } else {
        shown(&text)
    }
}

/// Takes an argument that may be a secret out of an error that a store or a plugin has worded.
pub fn without(argument: &str, error: Error) -> Error {
    let message = format!("{error:#}");
    if is_plainly_a_name(argument) || !message.contains(argument) {
        return error;
    }
    ErrorKind::of(&error).because(message.replace(argument, "…"))
}

/// Takes out of a complaint about the command line each typed word that may be a secret.
pub fn hide_typed_words(error: &mut clap::Error) {
    let typed = match error.kind() {
        clap::error::ErrorKind::UnknownArgument => ContextKind::InvalidArg,
        clap::error::ErrorKind::InvalidSubcommand => ContextKind::InvalidSubcommand,
        _ => ContextKind::InvalidValue,
    };
    let Some(ContextValue::String(word)) = error.get(typed) else { return };
    // A word too many may be a secret that belongs on stdin, however plain it looks.
    let is_surplus = typed == ContextKind::InvalidArg && !word.starts_with("--");
    if is_surplus || !is_plainly_a_name(word) || word.starts_with("---") {
        error.insert(typed, ContextValue::String("…".into()));
        error.remove(ContextKind::Suggested);
    }
}

pub fn store<'a>(stores: &'a Stores, name: &str) -> Result<Store<'a>> {
    stores.store(name).map_err(|error| {
        if is_plainly_a_name(name) {
            return error;
        }
        let suggestion = text::suggestion(name, stores.config.stores.iter().map(|store| store.name.as_str()));
        anyhow!("there is no store of that name {NOT_SHOWN}; {suggestion}")
    })
}

pub fn serves_hosts(stores: &Stores, store: &Store<'_>) -> bool {
    stores.serving_hosts().any(|other| other.config.name == store.config.name)
}

/// The key as it is, except that in a store that serves hosts the URL of a bare host means that host.
pub fn key(stores: &Stores, store: &Store<'_>, typed: &str) -> String {
    let authority = typed.strip_prefix("https://").map(|rest| rest.strip_suffix('/').unwrap_or(rest));
    let host = authority.filter(|authority| serves_hosts(stores, store) && !authority.contains(['/', '?', '#']));
    host.and_then(|host| host.parse::<Hostname>().ok()).map_or_else(|| typed.to_owned(), |host| host.to_string())
}

pub fn read_file(path: &Path, limit: usize) -> Result<Secret> {
    let name = path.to_string_lossy();
    let text = files::read_text(path, limit).map_err(|error| if path.exists() { error } else { without(&name, error) });
    text?.map(Secret::new).with_context(|| format!("there is no file {}", shown_path(path)))
}

#[cfg(test)]
mod tests {
    use super::is_plainly_a_name;

    #[test]
    fn names_are_told_from_tokens_and_passwords() {
        for name in
            ["db-password", "prod/DB_pw", "git:app.terraform.io", "127.0.0.1:45678", "apiToken", "clé/🔑", "k8s"]
        {
            assert!(is_plainly_a_name(name), "{name}");
        }
        let secrets =
            ["hunter2", "s3cr3t-t0ken", "hvs.CAESIJxQ", "ghp_aBcDeFgHiJ", "AKIAIOSFODNN7EXAMPLE", "p@ss!word"];
        for secret in secrets.into_iter().chain(["TOKEN=abc", "123e4567-e89b-12d3-a456-426614174000"]) {
            assert!(!is_plainly_a_name(secret), "{secret}");
        }
    }
}

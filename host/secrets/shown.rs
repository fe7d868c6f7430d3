//! Arguments that name a store, a key or a file. Any of them may be a secret that was typed in the wrong
//! place, so a message repeats only those that plainly are names.

use std::path::Path;

use anyhow::{Context, Error, Result};

use super::Secret;
use crate::errors::ErrorKind;
use crate::platform::files;
use crate::text;

pub const NOT_SHOWN: &str = "(not shown, in case it is a secret)";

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

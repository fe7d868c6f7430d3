//! Text from a person, a file, a program or a plugin, which may be a secret that was put in the wrong place.
//!
//! This is the one place that guesses whether a text is a secret. Whoever has the text says what belongs there, and it
//! is shown only if it plainly is such a thing.

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result};

use super::{Secret, screen};
use crate::platform::files;
use crate::text;

const NOT_SHOWN: &str = "(not shown, in case it is a secret)";
/// Longer than any path that a person would type.
const MAX_LOCATION: usize = 512;

/// It displays in backticks, or with `{:#}` without them, and with control and direction characters escaped.
#[derive(Clone, Copy)]
pub struct Untrusted<'a> {
    text: &'a str,
    is_plain: bool,
}

impl<'a> Untrusted<'a> {
    /// A verb, a flag, or the name of a setting.
    pub fn word(text: &'a str) -> Self {
        Self {
            text,
            is_plain: text.len() <= 24
                && text.chars().all(|c| c.is_ascii_lowercase() || "-_".contains(c))
                && is_name(text),
        }
    }

    /// The name of a store, a key or a program.
    pub fn name(text: &'a str) -> Self {
        Self { text, is_plain: is_name(text) || Path::new(text).is_absolute() && Path::new(text).exists() }
    }

    /// The path of a file. Its folder may have any name if that exists, or if the file's name has an extension.
    pub fn path(path: &'a Path) -> Self {
        let Some(text) = path.to_str() else { return Self { text: "", is_plain: false } };
        let name = path.file_name().filter(|_| path.extension().is_some() || path.parent().is_some_and(Path::is_dir));
        Self {
            text,
            is_plain: path.exists()
                || is_name(text)
                || is_path(text)
                || name.is_some_and(|name| is_name(&name.to_string_lossy())),
        }
    }

    /// A host's name, without its port. Many tokens are valid host names too, but they don't end in a top-level domain.
    pub fn host(text: &'a str) -> Self {
        let last = text.trim_end_matches('.').rsplit('.').next().unwrap_or_default();
        Self { text, is_plain: text.starts_with('[') || last.starts_with("xn--") || is_name(last) }
    }

    /// What a source gave where an address or a path belongs.
    pub fn location(text: &'a str) -> Self {
        Self { text, is_plain: text.len() <= MAX_LOCATION && (is_address(text) || is_path(text)) }
    }

    /// Text that a person wrote into a config. It is a secret if it is a private key, or a URL with a password or a query.
    pub fn setting(text: &'a str) -> Self {
        let (scheme, rest) = text.split_once("://").unwrap_or(("", text));
        let has_password =
            scheme != "oci" && rest.rsplit_once('@').is_some_and(|(user, _)| !scheme.is_empty() || user.contains(':'));
        let has_query = !scheme.is_empty() && rest.contains('?');
        Self { text, is_plain: !has_password && !has_query && !text.contains("PRIVATE KEY-----") }
    }

    /// A URL in another program's config. Only what follows its user name and password is shown, unless it has a query.
    pub fn url(text: &'a str) -> Self {
        let shown = Self::setting(text.rsplit('@').next().unwrap_or_default());
        Self { is_plain: shown.is_plain && !text.contains('?'), ..shown }
    }

    pub fn is_plain(self) -> bool {
        self.is_plain
    }

    /// Unless it is plain, keeps it out of all that this process shows or logs, whoever words the message.
    pub fn withhold(self) {
        if !self.is_plain {
            screen::withhold(self.text);
        }
    }
}

impl fmt::Display for Untrusted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.is_plain, f.alternate()) {
            (false, _) => f.write_str(NOT_SHOWN),
            (true, false) => write!(f, "`{}`", text::printable(self.text)),
            (true, true) => f.write_str(&text::printable(self.text)),
        }
    }
}

/// Reads a file whose name a person has typed.
pub fn read_typed_file(path: &Path, limit: usize) -> Result<Secret> {
    let name = Untrusted::path(path);
    name.withhold();
    files::read_text(path, limit)?.map(Secret::new).with_context(|| format!("there is no file {name}"))
}

/// The error for a key that a person has typed, and that the store lacks.
pub fn no_such_key(store: &str, key: &str) -> anyhow::Error {
    let name = Untrusted::name(key);
    let which = if name.is_plain() { format!("key {name}") } else { "such key".into() };
    anyhow::anyhow!("the store `{store}` has no {which}")
}

/// Whether the text is made of words and short numbers, as names are and generated secrets are not.
fn is_name(text: &str) -> bool {
    let is_word = |word: &str| {
        let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let capitals = letters.chars().skip(1).filter(|c| c.is_uppercase()).count();
        let is_cased_like_a_word = capitals <= letters.len() / 5 || !letters.contains(char::is_lowercase);
        let max_length = if letters.len() == word.len() { 14 } else { 6 };
        word.chars().count() <= 4
            || word.chars().count() <= max_length && letters.chars().all(char::is_alphabetic) && is_cased_like_a_word
    };
    text.len() <= 100 && text.split(|c| "/\\.-_: ~@#".contains(c)).all(|word| !word.contains('=') && is_word(word))
}

fn is_made_of(text: &str, punctuation: &str) -> bool {
    text.chars().all(|c| c.is_alphanumeric() || punctuation.contains(c))
}

/// Whether it is a URL without credentials.
fn is_address(text: &str) -> bool {
    let parts = text.split_once("://");
    parts.is_some_and(|(scheme, rest)| ["http", "https", "unix"].contains(&scheme) && is_made_of(rest, "./:-_~[]"))
}

fn is_path(text: &str) -> bool {
    // Base64 has slashes too. It gives itself away by a long run that has capitals in it.
    let looks_random = |word: &str| word.len() > 16 && word.contains(char::is_uppercase);
    let is_base64 = |run: &str| run.len() > 16 && run.chars().filter(char::is_ascii_uppercase).count() * 4 > run.len();
    let is_rooted = ["/", "~/", "./", "../"].iter().any(|root| text.starts_with(root)) || text.get(1..3) == Some(":\\");
    let has_extension = text.rsplit_once('.').is_some_and(|(_, extension)| {
        (2..=5).contains(&extension.len()) && extension.bytes().all(|byte| byte.is_ascii_lowercase())
    });
    let is_lower_case_path = text.contains('/') && !text.contains(char::is_uppercase);
    (is_rooted || has_extension || is_lower_case_path)
        && !text.contains("://")
        && is_made_of(text, if is_rooted { "./\\:-_~@ " } else { "./-_" })
        && !text.split(['.', '\\', '-', '_', ' ']).any(|word| word.split('/').any(looks_random) || is_base64(word))
}

#[cfg(test)]
mod tests {
    use super::Untrusted;

    #[test]
    fn names_are_told_from_tokens_and_passwords() {
        for name in
            ["db-password", "prod/DB_pw", "git:app.terraform.io", "127.0.0.1:45678", "apiToken", "clé/🔑", "k8s"]
        {
            assert!(Untrusted::name(name).is_plain(), "{name}");
        }
        let secrets =
            ["hunter2", "s3cr3t-t0ken", "hvs.CAESIJxQ", "ghp_aBcDeFgHiJ", "AKIAIOSFODNN7EXAMPLE", "p@ss!word"];
        for secret in secrets.into_iter().chain(["TOKEN=abc", "123e4567-e89b-12d3-a456-426614174000"]) {
            assert!(!Untrusted::name(secret).is_plain(), "{secret}");
        }
    }

    #[test]
    fn hosts_are_told_from_tokens() {
        for host in
            ["123456789012.dkr.ecr.eu-west-1.amazonaws.com", "vault-0.vault-internal", "gitlab", "10.0.0.1", "[::1]"]
        {
            assert!(Untrusted::host(host).is_plain(), "{host}");
        }
        for token in ["glpat-x9fq2madeup7k", "hvs.caesijx9qz7", "ghp_s3cr3tvalue", "hunter2"] {
            assert!(!Untrusted::host(token).is_plain(), "{token}");
        }
    }

    #[test]
    fn addresses_and_paths_are_told_from_tokens() {
        for plain in [
            "https://vault.corp.example:8200/",
            "unix:///run/agent.sock",
            "/Users/Ada/Library/Application Support/ca.pem",
            "C:\\Users\\Ada\\token",
            "secret/people/ada",
            "ca.pem",
        ] {
            assert!(Untrusted::location(plain).is_plain(), "{plain}");
        }
        for token in [
            "hunter2",
            "glcbt-64_made-up",
            "hvs.CAESIMadeUpMadeUpMadeUp",
            "https://ada:hunter2@vault.example",
            "https://hooks.example/?token=1",
            "/JalrXUtnFEMI/K7MDENG/bPxRfiCYMADEUPKEY",
            "{\"type\": \"service_account\", \"file\": \"a/b.json\"}",
        ] {
            assert!(!Untrusted::location(token).is_plain(), "{token}");
        }
    }

    #[test]
    fn what_is_shown_has_no_escape_code_and_no_password() {
        assert_eq!(Untrusted::name("\x1b[2J").to_string(), "`\\u{1b}[2J`");
        assert_eq!(format!("{:#}", Untrusted::url("https://ada:hunter2@git.example/a")), "git.example/a");
        assert!(!Untrusted::url("https://ada@git.example/a?token=hunter2").is_plain());
    }
}

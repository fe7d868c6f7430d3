//! Tells which values from a source may be shown. Any other is treated as a secret.

/// Longer than any path that a person would type.
const MAX_LENGTH: usize = 512;

/// Whether the text is plainly a URL without credentials, or a path, and so not a token.
pub fn is_address_or_path(text: &str) -> bool {
    if text.len() > MAX_LENGTH {
        return false;
    }
    let is_made_of =
        |text: &str, punctuation: &str| text.chars().all(|c| c.is_alphanumeric() || punctuation.contains(c));
    if let Some((scheme, rest)) = text.split_once("://") {
        return ["http", "https", "unix"].contains(&scheme) && is_made_of(rest, "./:-_~[]");
    }
    // Base64 has slashes too. It gives itself away by a long run that has capitals in it.
    let looks_random = |word: &str| word.len() > 16 && word.contains(char::is_uppercase);
    let is_rooted = ["/", "~/", "./", "../"].iter().any(|root| text.starts_with(root)) || text.get(1..3) == Some(":\\");
    let has_extension = text.rsplit_once('.').is_some_and(|(_, extension)| {
        (2..=5).contains(&extension.len()) && extension.bytes().all(|byte| byte.is_ascii_lowercase())
    });
    let is_lower_case_path = text.contains('/') && !text.contains(char::is_uppercase);
    (is_rooted || has_extension || is_lower_case_path)
        && is_made_of(text, if is_rooted { "./\\:-_~@ " } else { "./-_" })
        && !text.split(['.', '\\', '-', '_', ' ']).any(|word| word.split('/').any(looks_random) || is_base64(word))
}

/// Whether a run of letters, digits and slashes has as many capitals as random text has.
fn is_base64(run: &str) -> bool {
    run.len() > 16 && run.chars().filter(char::is_ascii_uppercase).count() * 4 > run.len()
}

#[cfg(test)]
mod tests {
    use super::is_address_or_path;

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
            assert!(is_address_or_path(plain), "{plain}");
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
            assert!(!is_address_or_path(token), "{token}");
        }
    }
}

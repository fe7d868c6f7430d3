//! Describing settings, and reading the kinds that several plugins have.

use credbay_sdk::{Kind, Parameter, Problem, Settings};

pub fn parameter(name: &str, kind: Kind, label: &str, help: &str) -> Parameter {
    Parameter::new(name, kind).label(label).help(help)
}

pub fn text(name: &str, label: &str, help: &str) -> Parameter {
    parameter(name, Kind::Text, label, help)
}

/// The option that the setting names, or the first one if it is unset.
pub fn choice<T: Copy>(settings: &Settings, name: &str, options: &[(&str, T)]) -> Result<T, Problem> {
    let given = settings.text(name);
    let found = options.iter().find(|(word, _)| given.is_none_or(|given| given == *word));
    found.map(|(_, option)| *option).ok_or_else(|| {
        let words: Vec<_> = options.iter().map(|(word, _)| format!("`{word}`")).collect();
        Problem::new(name, format!("it must be one of {}", words.join(", ")))
    })
}

/// Refuses settings that this `service` would ignore.
pub fn refuse_for(settings: &Settings, service: &str, names: &[&str]) -> Result<(), Problem> {
    let given = names.iter().find(|name| settings.is_set(name));
    given.map_or(Ok(()), |name| Err(Problem::new(*name, format!("it doesn't apply to service = \"{service}\""))))
}

/// A setting that goes into a URL, and so may hold only letters, digits and `punctuation`.
///
/// A manifest joins such settings into `endpoint` unchecked, so this is what keeps a region or a vault's
/// name from leading to another origin. Call it even when `endpoint` is set.
pub fn identifier<'a>(settings: &'a Settings, name: &str, punctuation: &str) -> Result<Option<&'a str>, Problem> {
    let is_plain = |text: &str| {
        text.starts_with(|c: char| c.is_ascii_alphanumeric())
            && text.chars().all(|c| c.is_ascii_alphanumeric() || punctuation.contains(c))
    };
    match settings.text(name) {
        Some(text) if !is_plain(text) => Err(Problem::new(
            name,
            format!("it must start with a letter or a digit, and hold only those and `{punctuation}`"),
        )),
        text => Ok(text),
    }
}

/// A URL to add paths to, without its last slash.
pub fn base_url(settings: &Settings, name: &str) -> Result<String, Problem> {
    match settings.required_text(name)? {
        url if url.contains(['?', '#']) => Err(Problem::new(name, "it can't have a query or a fragment")),
        url => Ok(url.trim_end_matches('/').to_owned()),
    }
}

/// A setting that the chosen login needs. `variable` is what its default is read from.
pub fn for_login(settings: &Settings, name: &str, variable: &str) -> Result<String, Problem> {
    let auth = settings.text("auth").unwrap_or_default();
    let missing =
        || Problem::new(name, format!("auth = \"{auth}\" needs it; set it or {variable}, or choose another `auth`"));
    settings.text(name).map(|text| text.trim().to_owned()).ok_or_else(missing)
}

/// Fails if a setting is there that only another login reads, since the store would then act as someone else.
/// Each setting comes with the values of `auth` that take it.
pub fn refuse_other_logins(settings: &Settings, of_logins: &[(&str, &[&str])]) -> Result<(), Problem> {
    let auth = settings.text("auth").unwrap_or_default();
    match of_logins.iter().find(|(setting, logins)| settings.is_set(setting) && !logins.contains(&auth)) {
        Some((setting, logins)) => Err(Problem::new(*setting, format!("it needs auth = \"{}\"", logins[0]))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identifier_holds_nothing_that_ends_a_host_name() {
        let is_accepted = |text| identifier(&Settings::default().with("region", text), "region", "-").is_ok();
        assert!(is_accepted("eu-west-1"));
        for text in ["a/", "a.b", "a@b", "a:1", "a?", "a#", "a\\", "a b", "a\n", "-a", "é"] {
            assert!(!is_accepted(text), "{text}");
        }
    }
}

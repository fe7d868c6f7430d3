//! Which variable answers for a key.

use credbay_sdk::{Error, Problem, Result, Settings};

use crate::spelling;

pub const DEFAULT_PREFIX: &str = "CREDBAY_TOKEN_";

/// A prefix that ends like `TF_TOKEN_` is for hosts. Under any other, `db_password` is a key as it stands.
const HOST_PREFIX_END: &str = "TOKEN_";

pub struct Lookup {
    prefix: String,
    map: Vec<(String, String)>,
    /// Without the empty ones, which count as unset.
    variables: Vec<(String, String)>,
}

impl Lookup {
    pub fn among(settings: &Settings, mut variables: Vec<(String, String)>) -> Result<Self, Vec<Problem>> {
        let is_name = |name: &str| !name.is_empty() && !name.contains(['=', '\0', '*']);
        let (prefix, map) = (settings.text("prefix").unwrap_or(""), settings.map("map"));
        let mut problems = Vec::new();
        if !is_name(prefix) {
            problems.push(Problem::new("prefix", "it must be the start of a variable's name"));
        }
        for (key, _) in map.iter().filter(|(_, name)| !is_name(name)) {
            problems.push(Problem::new("map", format!("`{key}` must name one variable")));
        }
        if !problems.is_empty() {
            return Err(problems);
        }
        variables.retain(|(_, value)| !value.is_empty());
        Ok(Self { prefix: prefix.to_owned(), map: map.to_vec(), variables })
    }

    /// Tries `map`, then the prefix with the exact key, then the spellings of a host.
    pub fn find(&self, key: &str) -> Result<Option<&str>> {
        let same_host = |text: &str| spelling::host(text).as_deref() == Some(key);
        let exact = self.map.iter().filter(|(mapped, _)| mapped == key);
        let as_host = self.map.iter().filter(|(mapped, _)| same_host(mapped));
        let named = (exact.chain(as_host).find_map(|(_, name)| self.value(name)))
            .or_else(|| self.value(&format!("{}{key}", self.prefix)).filter(|_| !self.spells_another_host(key)));
        match named {
            Some(value) => Ok(Some(value)),
            None => self.find_host(key),
        }
    }

    /// Whether the variable of exactly this name is another host's. `app_terraform_io` is a valid host
    /// too, and must not get the token of app.terraform.io. A key with a capital letter is never a host.
    fn spells_another_host(&self, key: &str) -> bool {
        self.prefix.ends_with(HOST_PREFIX_END)
            && !key.contains(char::is_uppercase)
            && spelling::host_in_variable(key).is_some_and(|host| host != key)
    }

    fn find_host(&self, host: &str) -> Result<Option<&str>> {
        let mut found =
            (self.prefixed()).filter(|(spelled, _)| spelling::host_in_variable(spelled).as_deref() == Some(host));
        let Some((first, value)) = found.next() else {
            return Ok(None);
        };
        match found.find(|(_, other)| *other != value) {
            None => Ok(Some(value)),
            Some((second, _)) => Err(Error::invalid(format!(
                "{prefix}{first} and {prefix}{second} both stand for {host} and differ; unset one",
                prefix = self.prefix
            ))),
        }
    }

    /// One key for each variable that is set.
    pub fn keys(&self) -> Vec<String> {
        let mapped = self.map.iter().filter(|(_, name)| self.value(name).is_some());
        let prefixed = self.prefixed().map(|(spelled, _)| {
            // Under a prefix of the user's own, `DB_PASSWORD` is a key and not the host db.password.
            let is_for_host = self.prefix == DEFAULT_PREFIX || !spelled.contains(char::is_uppercase);
            let host = spelling::host_in_variable(spelled).filter(|_| is_for_host);
            host.unwrap_or_else(|| spelled.to_owned())
        });
        let mapped = mapped.map(|(key, _)| {
            // In the map, `Password` is a key, and `GitLab.com` a host.
            let host = spelling::host(key).filter(|_| key.contains('.'));
            host.unwrap_or_else(|| key.clone())
        });
        let mut keys: Vec<_> = mapped.chain(prefixed).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    pub fn warnings(&self) -> Vec<String> {
        let warning = |key: &String| match self.find(key) {
            Err(conflict) => Some(conflict.to_string()),
            Ok(_) if key.is_ascii() => None,
            Ok(_) => Some(format!("if `{key}` is meant as a host, write it in punycode (xn--)")),
        };
        self.keys().iter().filter_map(warning).collect()
    }

    fn value(&self, name: &str) -> Option<&str> {
        let (_, value) = self.variables.iter().find(|(found, _)| found == name)?;
        Some(value)
    }

    /// What follows the prefix in each name, with the variable's value.
    fn prefixed(&self) -> impl Iterator<Item = (&str, &str)> {
        (self.variables.iter())
            .filter_map(|(name, value)| Some((name.strip_prefix(&self.prefix)?, value.as_str())))
            .filter(|(spelled, _)| !spelled.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn lookup(names: impl IntoIterator<Item = String>) -> Lookup {
        let variables = names.into_iter().map(|name| (format!("P_{name}"), name));
        Lookup::among(&Settings::default().with("prefix", "P_"), variables.collect()).unwrap()
    }

    #[test]
    fn an_empty_prefix_and_an_unnamed_variable_are_both_problems() {
        let settings = Settings::default().with("prefix", "").with("map", [("a", "")]);
        let problems = Lookup::among(&settings, Vec::new()).err().unwrap();
        let blamed: Vec<_> = problems.iter().map(Problem::setting).collect();
        assert_eq!(blamed, ["prefix", "map"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            cases: 2000,
            ..Default::default()
        })]

        #[test]
        fn one_variable_never_answers_for_two_hosts(gaps in ("_{1,5}", "_{1,5}")) {
            let lookup = lookup([format!("a{}b{}1", gaps.0, gaps.1)]);
            let joints = [".", "-", "--", ":", ".:", "-.", ".-", "-:"];
            let hosts = joints.map(|first| joints.map(|second| format!("a{first}b{second}1")));
            let answered = hosts.iter().flatten().filter(|host| lookup.find(host).unwrap().is_some());
            prop_assert!(answered.count() <= 1);
        }

        #[test]
        fn every_listed_key_is_found(name in "[aAé1_.:-]{1,8}") {
            let lookup = lookup([name.clone()]);
            let keys = lookup.keys();
            prop_assert_eq!(keys.len(), 1);
            prop_assert_eq!(lookup.find(&keys[0]).unwrap(), Some(&*name));
        }
    }
}

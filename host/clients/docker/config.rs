//! Docker's config.json: which helper has a registry's password, and the passwords that it holds in clear.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use data_encoding::BASE64;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

use super::helper::{self, IDENTITY_TOKEN, RegistryLogin};
use crate::clients::NAME;
use crate::errors::limits;
use crate::logins::Registry;
use crate::platform::{Environment, files};
use crate::secrets::Secret;

pub const CREDS_STORE: &str = "credsStore";
pub const CRED_HELPERS: &str = "credHelpers";
pub const AUTHS: &str = "auths";

/// Members are kept as text, so that a rewrite leaves those of no concern here as they are.
pub struct DockerConfig<'a> {
    env: &'a Environment,
    pub path: PathBuf,
    /// The file as it was read, or `None` if it doesn't exist.
    text: Option<String>,
    members: BTreeMap<String, Box<RawValue>>,
}

impl<'a> DockerConfig<'a> {
    /// Reads the file that Docker reads. A missing one counts as empty.
    pub fn read(env: &'a Environment) -> Result<Self> {
        Self::read_at(env, Self::default_path(env))
    }

    pub fn default_path(env: &Environment) -> PathBuf {
        let in_home = || env.home().unwrap_or(Path::new(files::NO_HOME)).join(".docker");
        env.path("DOCKER_CONFIG").unwrap_or_else(in_home).join("config.json")
    }

    pub fn read_at(env: &'a Environment, path: PathBuf) -> Result<Self> {
        let text = files::read_text(&path, limits::CONFIG_FILE)?;
        Self::parse(env, path, text)
    }

    pub fn parse(env: &'a Environment, path: PathBuf, text: Option<String>) -> Result<Self> {
        // The parser's message is dropped, because it could quote a password.
        let members = serde_json::from_str(text.as_deref().filter(|text| !text.trim().is_empty()).unwrap_or("{}")).ok();
        let members = members.with_context(|| format!("{} is not a JSON object; correct it", path.display()))?;
        Ok(Self { env, path, text, members })
    }

    /// The password that Docker would send to a registry.
    pub fn login(&self, registry: &Registry) -> Result<Option<RegistryLogin>> {
        if let Some(helper) = self.helper_for(registry) {
            return helper::get(self.env, &helper, &registry.address());
        }
        let Some((_, entry)) = entry_for(self.object(AUTHS), registry) else { return Ok(None) };
        clear_text_login(&entry).with_context(|| format!("{}: the entry for {}", self.path.display(), registry.host))
    }

    /// The password in the `credsStore`, if that is another helper, it is installed, and Docker would ask it.
    pub fn login_in_other_store(&self, registry: &Registry) -> Result<Option<RegistryLogin>> {
        let is_other = |name: &String| {
            name != NAME
                && self.helper_for(registry).as_ref() == Some(name)
                && self.env.get(helper::NESTED).is_none()
                && self.env.find_on_path(&helper::program_name(name)).is_some()
        };
        self.default_helper()
            .filter(is_other)
            .map_or(Ok(None), |name| helper::get(self.env, &name, &registry.address()))
    }

    /// `docker login` adds an entry to `auths`, also where a helper has the password.
    pub fn has_logged_in_to(&self, registry: &Registry) -> bool {
        entry_for(self.object(AUTHS), registry).is_some()
    }

    /// The helper that has the passwords of all registries without a helper of their own.
    pub fn default_helper(&self) -> Option<String> {
        self.value(CREDS_STORE).as_str().filter(|name| !name.is_empty()).map(str::to_owned)
    }

    /// Gives `None` where Docker reads the registry's password from this file. Docker looks in `credHelpers` under the
    /// exact address only, though it takes any spelling in `auths`.
    pub fn helper_for(&self, registry: &Registry) -> Option<String> {
        match self.object(CRED_HELPERS).remove(&registry.address()) {
            Some(Value::String(name)) => Some(name).filter(|name| !name.is_empty()),
            _ => self.default_helper(),
        }
    }

    /// Each entry of `auths` that holds a password, or that can't be read, by its address.
    pub fn clear_text_logins(&self) -> Vec<(String, Result<RegistryLogin>)> {
        let entries = self.object(AUTHS).into_iter();
        entries.filter_map(|(address, entry)| Some((address, clear_text_login(&entry).transpose()?))).collect()
    }

    /// A member that is an object. Any other counts as empty.
    pub fn object(&self, name: &str) -> Map<String, Value> {
        if let Value::Object(object) = self.value(name) { object } else { Map::new() }
    }

    pub fn set(&mut self, name: &str, value: &impl Serialize) -> Result<()> {
        self.members.insert(name.to_owned(), to_raw_value(value)?);
        Ok(())
    }

    pub fn remove(&mut self, name: &str) {
        self.members.remove(name);
    }

    /// Indents with tabs, as Docker does.
    pub fn save(&self) -> Result<()> {
        let path = self.path.display();
        ensure!(self.text.is_none() || self.path.is_file(), "{path} is not a regular file");
        ensure!(files::read_text(&self.path, limits::CONFIG_FILE)? == self.text, "{path} has changed meanwhile");
        let mut bytes = Vec::new();
        let tabs = serde_json::ser::PrettyFormatter::with_indent(b"\t");
        self.members.serialize(&mut serde_json::Serializer::with_formatter(&mut bytes, tabs))?;
        bytes.push(b'\n');
        files::rewrite(&self.path, &bytes)
    }

    fn value(&self, name: &str) -> Value {
        self.members.get(name).and_then(|raw| serde_json::from_str(raw.get()).ok()).unwrap_or_default()
    }
}

/// The entry under the registry's exact address, or else one under another spelling of it.
fn entry_for(mut entries: Map<String, Value>, registry: &Registry) -> Option<(String, Value)> {
    let is_for_it = |address: &str| {
        let address = address.strip_prefix("http://").unwrap_or(address);
        Registry::parse(address).is_ok_and(|other| other.as_ref() == Some(registry))
    };
    entries.remove_entry(&registry.address()).or_else(|| entries.into_iter().find(|(address, _)| is_for_it(address)))
}

/// Gives `None` for the empty entry that Docker writes when a helper has the password.
fn clear_text_login(entry: &Value) -> Result<Option<RegistryLogin>> {
    let field = |name: &str| entry[name].as_str().filter(|text| !text.is_empty());
    let login = |username: &str, secret: &str| RegistryLogin { username: username.into(), secret: Secret::new(secret) };
    ensure!(field("registrytoken").is_none(), "it has a `registrytoken`, which no helper can hold");
    if let Some(token) = field("identitytoken") {
        return Ok(Some(login(IDENTITY_TOKEN, token)));
    }
    let Some(encoded) = field("auth") else {
        return Ok(field("password").map(|password| login(field("username").unwrap_or_default(), password)));
    };
    // Go's decoder skips the line breaks that the `base64` command puts into long output.
    let decoded = BASE64.decode(encoded.replace(['\r', '\n'], "").as_bytes()).ok();
    let decoded = decoded.and_then(|bytes| String::from_utf8(bytes).ok()).map(Secret::new);
    let pair = decoded.as_ref().and_then(|text| text.expose().split_once(':'));
    let (username, password) = pair.ok_or_else(|| anyhow!("its `auth` is not USER:PASSWORD in base64"))?;
    Ok(Some(login(username, password.trim_matches('\0'))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn login_in(config: &str, host: &str) -> Result<Option<(String, String)>> {
        let env = Environment::default();
        let config = DockerConfig::parse(&env, "config.json".into(), Some(config.to_owned()))?;
        let login = config.login(&Registry::of_host(host.parse()?))?;
        Ok(login.map(|login| (login.username, login.secret.expose().to_owned())))
    }

    #[test]
    fn a_login_in_clear_is_found_under_any_spelling_and_the_exact_one_wins() {
        let config = r#"{"auths": {
            "https://a.example/v1/": {"auth": "b2xkOnA="}, "a.example": {"auth": "dTpw\nOnE="},
            "https://b.example": {"auth": "dTo=", "identitytoken": "refresh"}, "c.example": {},
            "https://index.docker.io/v1/": {"username": "me", "password": "hub"}}}"#;
        for (host, expected) in [
            ("a.example", Some(("u", "p:q"))),
            ("b.example", Some((IDENTITY_TOKEN, "refresh"))),
            ("c.example", None),
            ("docker.io", Some(("me", "hub"))),
        ] {
            assert_eq!(login_in(config, host).unwrap(), expected.map(|(name, secret)| (name.into(), secret.into())));
        }
    }

    #[test]
    fn a_registrys_own_helper_comes_before_the_default_one_and_the_file() {
        let config = r#"{"auths": {"a.example": {"auth": "dTpw"}, "b.example": {"auth": "dTpw"}},
            "credsStore": "all", "credHelpers": {"a.example": "own", "b.example": ""}}"#;
        assert!(login_in(config, "a.example").unwrap_err().to_string().contains("docker-credential-own"));
        assert!(login_in(config, "c.example").unwrap_err().to_string().contains("docker-credential-all"));
        assert_eq!(login_in(config, "b.example").unwrap(), Some(("u".into(), "p".into())));
    }
}

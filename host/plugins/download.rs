//! A plugin from a registry or a URL. It waits in a temporary folder until it has been accepted.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use tempfile::TempDir;

use crate::clients::docker::DockerConfig;
use crate::clients::docker::helper::{IDENTITY_TOKEN, RegistryLogin};
use crate::config::Config;
use crate::distribution::{self, Download, Location, Login, Network, Pin, PublicKey};
use crate::errors::limits;
use crate::logins::Registry;
use crate::platform::files::Durability;
use crate::platform::{Environment, files};

const AUTH_CONFIG: &str = "DOCKER_AUTH_CONFIG";

pub struct Staged {
    download: Download,
    folder: TempDir,
}

impl Staged {
    /// Fails unless the plugin is signed by `key`, if there is one, and the policy lets it run.
    pub fn fetch(config: &Config, from: &Location, pin: Option<Pin>, key: Option<&PublicKey>) -> Result<Self> {
        let download = distribution::fetch(&network(config.paths.env)?, from, pin)?;
        let folder = tempfile::Builder::new().prefix("credbay-plugin-").tempdir();
        let staged = Self { download, folder: folder.context("can't make a temporary directory")? };
        staged.keep(&staged.path())?;

        let Download { sha256, signatures, signature_error, .. } = &staged.download;
        let checked = key.map_or(Ok(()), |key| signatures.verify(sha256, key));
        let checked = checked.and_then(|()| config.policy.check_plugin(&staged.path(), sha256, Some(from)));
        checked.map_err(|error| match signature_error {
            Some(cause) => {
                anyhow!("{from} is refused: {error:#}; not all of its signatures could be fetched: {cause:#}")
            }
            None => error.context(format!("{from} is refused")),
        })?;
        Ok(staged)
    }

    pub fn artifact(&self) -> Option<&str> {
        self.download.artifact.as_deref()
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("plugin.wasm")
    }

    /// The signatures are written first, so that a lookup never finds the file without them.
    pub fn keep(&self, path: &Path) -> Result<()> {
        self.download.signatures.keep_beside(path)?;
        files::write_private(path, &self.download.bytes, Durability::Synced)
    }
}

pub fn network(env: &'static Environment) -> Result<Network> {
    Network::new(env, |env, host| {
        // As in Docker, the variable comes first. It holds what the file would, and GitLab's jobs have it.
        let given = env.get(AUTH_CONFIG).map(|text| text.to_string_lossy().into_owned());
        let registry = Registry::of_host(host.parse()?);
        let login = match DockerConfig::parse(env, AUTH_CONFIG.into(), given)?.login(&registry)? {
            None => DockerConfig::read(env)?.login(&registry)?,
            login => login,
        };
        Ok(login.map(|RegistryLogin { username, secret }| match username.as_str() {
            IDENTITY_TOKEN => Login::RefreshToken(secret),
            _ => Login::Password { username, password: secret },
        }))
    })
}

/// Reads the file that `--key` names. No error repeats the argument, which may be a private key itself.
pub fn read_key(file: &Path) -> Result<PublicKey> {
    let text = files::read_text(file, limits::CONFIG_FILE).map_err(|error| anyhow!("{}", error.root_cause()));
    let text = text.and_then(|text| text.context("there is no such file"));
    text.and_then(|text| PublicKey::from_pem(&text)).context("can't read the file that --key names")
}

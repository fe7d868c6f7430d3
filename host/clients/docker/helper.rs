//! The messages of Docker's credential helper protocol, and asking another helper as Docker does.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};

use crate::errors::limits;
use crate::platform::{Environment, process};
use crate::secrets::Secret;
use crate::terminal::console;
use crate::text;

/// Clients tell absence from failure by these exact words.
pub const NOT_FOUND: &str = "credentials not found in native keychain";
/// This user name says that the secret is an OAuth refresh token, and not a password.
pub const IDENTITY_TOKEN: &str = "<token>";
/// This is set for a helper that credbay runs, which may be credbay again under another name.
pub const NESTED: &str = "CREDBAY_ASKING_DOCKER_HELPER";
/// A helper may wait for a person to unlock a keychain.
const TIMEOUT: Duration = Duration::from_secs(120);

/// What `get` answers and `store` is given.
#[derive(Serialize, Deserialize)]
pub struct Message {
    #[serde(rename = "ServerURL", default)]
    pub server_url: String,
    #[serde(rename = "Username")]
    pub username: String,
    #[serde(rename = "Secret")]
    pub secret: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RegistryLogin {
    pub username: String,
    pub secret: Secret,
}

pub fn program_name(helper: &str) -> String {
    format!("docker-credential-{helper}")
}

/// Runs `docker-credential-HELPER get`.
pub fn get(env: &Environment, helper: &str, address: &str) -> Result<Option<RegistryLogin>> {
    let name = program_name(helper);
    let ask = || {
        let mut command = Command::new(env.find_on_path(&name).context("it is not on PATH")?);
        command.arg("get").env(NESTED, "1");
        let process::Output { status, stdout: output, .. } = process::run(
            command,
            env,
            address.as_bytes(),
            limits::VALUE,
            Instant::now() + TIMEOUT,
            console::show_prompt,
        )?;
        if !status.success() {
            return match String::from_utf8_lossy(&output).trim() {
                NOT_FOUND => Ok(None),
                // What a failing helper prints is its error, unless it had begun to answer.
                message if message.is_empty() || message.contains('{') => bail!("it failed ({status})"),
                message => bail!("it failed: {:.400}", text::printable(message)),
            };
        }
        let Message { username, secret, .. } =
            serde_json::from_slice(&output).map_err(|_| anyhow!("its answer is not a password in JSON"))?;
        // Some helpers answer with an empty password where they have none.
        Ok((!secret.is_empty()).then(|| RegistryLogin { username, secret: Secret::new(secret) }))
    };
    ask().with_context(|| format!("can't ask Docker's helper {}", text::printable(&name)))
}

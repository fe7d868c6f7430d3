//! AWS's SDKs, which treat the run's endpoint as a container's credentials endpoint.

use std::process::Command;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use http::header::AUTHORIZATION;
use http::{Method, Request};
use serde_json::{Value, json};

use super::aws_profiles::{self, Rewritten};
use super::shape::{Shape, rfc3339, with_margin};
use crate::platform::Environment;
use crate::platform::secret_files::SecretFiles;
use crate::secrets::Secret;
use crate::stores::Entry;

pub const VARIABLES: [&str; 16] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_ACCESS_KEY",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SECRET_KEY",
    "AWS_SESSION_TOKEN",
    "AWS_SECURITY_TOKEN",
    "AWS_CREDENTIAL_EXPIRATION",
    "AWS_CREDENTIAL_FILE",
    "AWS_PROFILE",
    "AWS_DEFAULT_PROFILE",
    "AWS_ROLE_ARN",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_CONTAINER_AUTHORIZATION_TOKEN",
    "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
];

/// The answer must have an expiry. For credentials that have none, the SDK is told to ask again after this long.
const WITHOUT_EXPIRY: Duration = Duration::from_secs(60 * 60);

/// Has no `Debug`, because it holds secrets.
pub struct Credentials {
    access_key_id: String,
    secret_access_key: String,
    session_token: Option<String>,
    expires_at: Option<SystemTime>,
}

impl Credentials {
    /// Takes what a credential process prints, and what Vault's engine gives.
    pub fn of(entry: &Entry) -> Result<Self> {
        let shape = Shape::of(entry);
        Ok(Self {
            access_key_id: shape.required(&["AccessKeyId", "access_key"])?,
            secret_access_key: shape.required(&["SecretAccessKey", "secret_key"])?,
            session_token: shape.text(&["SessionToken", "Token", "session_token", "security_token"]),
            expires_at: shape.expiry(&["Expiration"])?,
        })
    }

    pub(super) fn for_endpoint(&self) -> Value {
        json!({
            "AccessKeyId": self.access_key_id,
            "SecretAccessKey": self.secret_access_key,
            "Token": self.session_token,
            "Expiration": rfc3339(self.expires_at.unwrap_or(SystemTime::now() + WITHOUT_EXPIRY)),
        })
    }

    /// What a `credential_process` prints.
    pub fn for_process(self) -> Value {
        let mut object =
            json!({ "Version": 1, "AccessKeyId": self.access_key_id, "SecretAccessKey": self.secret_access_key });
        self.session_token.into_iter().for_each(|token| object["SessionToken"] = token.into());
        self.expires_at.into_iter().for_each(|end| object["Expiration"] = rfc3339(with_margin(end)).into());
        object
    }
}

pub(super) fn direct(
    command: &mut Command,
    env: &Environment,
    files: &mut SecretFiles,
    url: &str,
    secret: &Secret,
) -> Result<()> {
    command.env("AWS_CONTAINER_CREDENTIALS_FULL_URI", url).env("AWS_CONTAINER_AUTHORIZATION_TOKEN", secret.expose());
    for Rewritten { variable, original, text } in aws_profiles::without_default_login(env)? {
        // A store that names its `profile` reads the user's own file, even inside a run that is inside another.
        let own = format!("CREDBAY_{variable}");
        command.env(&own, env.path(&own).unwrap_or(original));
        command.env(variable, files.add(text.expose().as_bytes())?);
    }
    Ok(())
}

pub(super) fn presented_secret(request: &Request<Vec<u8>>) -> Option<Secret> {
    let header = request.headers().get(AUTHORIZATION).filter(|_| request.method() == Method::GET)?;
    header.to_str().ok().map(Secret::new)
}

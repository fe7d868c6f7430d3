//! Google's SDKs, which treat the run's endpoint as the token service of an external account.

use std::process::Command;
use std::time::SystemTime;

use anyhow::Result;
use http::{Method, Request};
use serde_json::{Value, json};

use super::shape::Shape;
use crate::platform::secret_files::SecretFiles;
use crate::secrets::Secret;
use crate::stores::Entry;

pub const VARIABLES: [&str; 9] = [
    "GOOGLE_APPLICATION_CREDENTIALS",
    "GOOGLE_BACKEND_CREDENTIALS",
    "GOOGLE_CLOUD_KEYFILE_JSON",
    "GOOGLE_CREDENTIALS",
    "GOOGLE_OAUTH_ACCESS_TOKEN",
    "GCLOUD_KEYFILE_JSON",
    "CLOUDSDK_AUTH_ACCESS_TOKEN",
    "CLOUDSDK_AUTH_ACCESS_TOKEN_FILE",
    "CLOUDSDK_AUTH_CREDENTIAL_FILE_OVERRIDE",
];

/// The SDKs insist on an audience of this form. Only the endpoint ever sees it.
const AUDIENCE: &str = "//iam.googleapis.com/locations/global/workforcePools/credbay/providers/run";
/// The answer must have an expiry. If the token's expiry is not known, the SDK is told to ask again after this long. It
/// is short because a token from a cached command may have only a minute left.
const SECONDS_WITHOUT_EXPIRY: u64 = 50;

pub(super) fn direct(command: &mut Command, files: &mut SecretFiles, url: &str, secret: &Secret) -> Result<()> {
    let account = json!({
        "type": "external_account",
        "audience": AUDIENCE,
        "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "token_url": url,
        "credential_source": { "file": files.add(secret.expose().as_bytes())?.to_string_lossy() },
    });
    let path = files.add(account.to_string().as_bytes())?;
    command.env("GOOGLE_APPLICATION_CREDENTIALS", &path).env("CLOUDSDK_AUTH_CREDENTIAL_FILE_OVERRIDE", &path);
    Ok(())
}

pub(super) fn presented_secret(request: &Request<Vec<u8>>) -> Option<Secret> {
    let mut form = url::form_urlencoded::parse(request.body()).filter(|_| request.method() == Method::POST);
    form.find(|(name, _)| name == "subject_token").map(|(_, token)| Secret::new(token))
}

/// Takes a bare token, what Vault's engine gives, and the answer of a token endpoint.
pub(super) fn answer(entry: &Entry) -> Result<Value> {
    let shape = Shape::of(entry);
    let left =
        shape.expiry(&["expires_at_seconds"])?.map(|end| end.duration_since(SystemTime::now()).unwrap_or_default());
    Ok(json!({
        "access_token": shape.token(&["token", "access_token"])?,
        "issued_token_type": "urn:ietf:params:oauth:token-type:access_token",
        "token_type": "Bearer",
        // The SDKs take zero to mean that the token never expires.
        "expires_in": left.map_or(SECONDS_WITHOUT_EXPIRY, |left| left.as_secs().max(1)),
    }))
}

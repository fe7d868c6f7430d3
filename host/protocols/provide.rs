//! AWS's `credential_process`, and kubectl's exec plugin. Each client starts a process for each question, so they get
//! the lease that is shared.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::config::Selection;
use crate::platform::Environment;
use crate::runs::clouds::aws;
use crate::runs::clouds::shape::{Shape, rfc3339, with_margin};
use crate::secrets::Secret;
use crate::stores::{Entry, Purpose, Reference};

const KUBERNETES_VERSIONS: [&str; 2] = ["client.authentication.k8s.io/v1", "client.authentication.k8s.io/v1beta1"];

pub fn aws(selection: &Selection, reference: &Reference) -> Result<Secret> {
    let entry = look_up(selection, "aws", reference)?;
    Ok(Secret::new(aws::Credentials::of(&entry)?.for_process().to_string()))
}

pub fn kubernetes(selection: &Selection, reference: &Reference) -> Result<Secret> {
    let version = kubernetes_version(selection.env)?;
    let entry = look_up(selection, "kubernetes", reference)?;
    let shape = Shape::of(&entry);
    // The second name of each is the one that Vault's pki engine gives it.
    let mut status = match shape.text(&["clientCertificateData", "certificate"]) {
        Some(pem) => {
            json!({ "clientCertificateData": pem, "clientKeyData": shape.required(&["clientKeyData", "private_key"])? })
        }
        None => json!({ "token": shape.token(&["token", "service_account_token"])? }),
    };
    if let Some(end) = shape.expiry(&["expirationTimestamp", "expiration"])? {
        status["expirationTimestamp"] = rfc3339(with_margin(end)).into();
    }
    Ok(Secret::new(json!({ "apiVersion": version, "kind": "ExecCredential", "status": status }).to_string()))
}

/// The answer must have the version of the request.
fn kubernetes_version(env: &Environment) -> Result<String> {
    let Some(request) = env.get("KUBERNETES_EXEC_INFO") else { return Ok(KUBERNETES_VERSIONS[0].to_owned()) };
    let request: Value = serde_json::from_slice(request.as_encoded_bytes()).unwrap_or_default();
    let version = request["apiVersion"].as_str().unwrap_or_default();
    ensure!(
        KUBERNETES_VERSIONS.contains(&version),
        "the `apiVersion` in KUBERNETES_EXEC_INFO must be {}",
        KUBERNETES_VERSIONS.join(" or ")
    );
    Ok(version.to_owned())
}

fn look_up(selection: &Selection, client: &'static str, reference: &Reference) -> Result<Entry> {
    super::open_for_one_answer(selection, client)?.entry(reference, Purpose::default())
}

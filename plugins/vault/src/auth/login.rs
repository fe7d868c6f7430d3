//! Trading credentials for a token, as seldom as possible.

use credbay_sdk::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::method::Credentials;
use crate::api::{Answer, Call, Transport};
use crate::memory::now;

/// Five refusals lock an AppRole out, and one `tofu init` can start 21 helpers.
const REFUSAL_SECONDS: u64 = 60;

/// Why a login is refused, by a phrase in the answer. The first that fits is taken.
#[rustfmt::skip]
const REASONS: &[(&str, &str)] = &[
    ("invalid role or secret id", "`role_id` or `secret_id` is wrong, expired or used up"),
    ("missing secret_id", "the role needs `secret_id`"),
    ("wrapping token", "`wrapped_secret_id` has expired, or someone has unwrapped it already"),
    ("expired", "the JWT or the certificate has expired"),
    ("audience", "the JWT's audience is not the role's"),
    ("signature", "the JWT's signature is not accepted"),
    ("subject", "the JWT's subject is not the role's"),
    ("claim", "the JWT's claims are not the role's"),
    ("not authorized", "the role does not allow this service account or namespace"),
    ("missing role", "`auth_role` must be set"),
    ("invalid role name", "there is no such role as `auth_role` names"),
    ("could not be found", "there is no such role as `auth_role` names"),
    ("client certificate must be supplied", "set `cert` and `key` in the store's `tls` table"),
    ("tls connection required", "a certificate login needs an https:// address"),
    ("certificate", "no role accepts this client certificate"),
    ("permission denied", "check `auth_mount` and the credentials, and whether the role is locked out"),
];

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Login {
    pub token: String,
    /// The seconds that it began with, or 0 for no limit.
    pub life: u64,
    pub expires_at: Option<u64>,
    pub renew_at: Option<u64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Refusal {
    until: u64,
    message: String,
}

impl Login {
    /// From the `auth` of a login's or a renewal's answer.
    pub fn new(token: &str, auth: &Value) -> Self {
        let life = auth["lease_duration"].as_u64().filter(|&life| life > 0);
        let has_uses_to_spare = auth["num_uses"].as_u64().unwrap_or(0) == 0;
        let is_renewable = auth["renewable"] == true && has_uses_to_spare;
        Self {
            token: token.to_owned(),
            life: life.unwrap_or_default(),
            expires_at: life.map(|life| now().saturating_add(life)),
            renew_at: (life.filter(|_| is_renewable)).map(|life| now().saturating_add(life.div_ceil(2))),
        }
    }

    pub fn is_alive(&self) -> bool {
        self.expires_at.is_none_or(|time| now() < time)
    }
}

/// Logs in, unless these credentials have just been refused. The caller holds the lock.
pub fn log_in(transport: &mut Transport, credentials: &Credentials) -> Result<Login> {
    if let Some(Refusal { until, message }) = &transport.memory.state().refusal
        && let left @ 1..=REFUSAL_SECONDS = until.saturating_sub(now())
    {
        return Err(Error::denied(format!(
            "{message}; to avoid a lockout, these credentials are not tried again for {left} s"
        )));
    }
    let outcome = ask(transport, credentials);
    transport.memory.update(|state| match &outcome {
        Ok(login) => (state.login, state.refusal) = (Some(login.clone()), None),
        Err(error) if error.kind() == ErrorKind::Denied => {
            state.refusal = Some(Refusal { until: now() + REFUSAL_SECONDS, message: error.to_string() });
        }
        Err(_) => {}
    });
    outcome
}

fn ask(transport: &mut Transport, credentials: &Credentials) -> Result<Login> {
    let mount = &credentials.mount;
    let mut fields = credentials.fields.clone();
    if let Some(wrapper) = &credentials.wrapped_secret_id {
        fields["secret_id"] = unwrap_secret_id(transport, mount, wrapper)?.into();
    }
    let answer = transport.send(&Call::post(format!("{mount}/login"), &fields), None)?;
    let auth = &accepted(&answer, mount)?["auth"];
    match auth["client_token"].as_str() {
        Some(token) if !token.is_empty() => Ok(Login::new(token, auth)),
        _ if auth["mfa_requirement"].is_object() => Err(refused(mount, "it needs a second factor")),
        _ => Err(answer.unexpected()),
    }
}

fn unwrap_secret_id(transport: &mut Transport, mount: &str, wrapper: &str) -> Result<String> {
    if let Some(secret_id) = &transport.memory.state().secret_id {
        return Ok(secret_id.clone());
    }
    // Whoever intercepts a wrapper can unwrap it and pass on one of their own making.
    let lookup = Call::post("sys/wrapping/lookup", &json!({ "token": wrapper })).repeatable();
    let described = accepted(&transport.send(&lookup, None)?, mount)?;
    let made_at = described["data"]["creation_path"].as_str();
    let of_role = made_at.and_then(|path| path.strip_prefix(&format!("{mount}/role/")));
    if !of_role.is_some_and(|path| path.ends_with("secret-id")) {
        return Err(refused(mount, "`wrapped_secret_id` was not made by this mount"));
    }
    let unwrap = Call::post("sys/wrapping/unwrap", &json!({}));
    let answer = transport.send(&unwrap, Some(wrapper))?;
    let unwrapped = accepted(&answer, mount)?;
    let secret_id = unwrapped["data"]["secret_id"].as_str();
    let secret_id = secret_id.ok_or_else(|| answer.unexpected())?;
    (transport.memory).update(|state| state.secret_id = Some(secret_id.to_owned()));
    Ok(secret_id.to_owned())
}

fn accepted(answer: &Answer, mount: &str) -> Result<Value> {
    let reason = REASONS.iter().find(|(phrase, _)| answer.says(phrase));
    match (answer.status, reason) {
        (200, _) => Ok(answer.json()),
        (400 | 401 | 403 | 500, Some((_, reason))) => Err(refused(mount, reason)),
        (400 | 401 | 403, None) if !answer.says("https server") => Err(refused(mount, "Vault's audit log says why")),
        _ => Err(answer.error()),
    }
}

fn refused(mount: &str, reason: &str) -> Error {
    Error::denied(format!("Vault refused the login at `{mount}`: {reason}"))
}

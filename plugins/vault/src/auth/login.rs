//! Trading credentials for a token, as seldom as possible.

use std::time::Duration;

use credbay_backend::time::{from_now, now};
use credbay_sdk::{Error, Result, login};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::method::Credentials;
use crate::api::{Answer, Call, Transport};
use crate::state::{load_session, save_session};

/// Five refusals lock an AppRole out, and one `tofu init` can start 21 helpers.
const REFUSAL_SECONDS: u64 = 60;

/// The session's entry for the last refusal, which so ends with any change of settings or certificate.
const REFUSAL: &str = "1/refusal";

/// How long a standby may take to learn of a new token.
const REPLICATION_SECONDS: u64 = 3;

/// Phrases by which Vault says that it could not get the keys to check a JWT with.
const JWKS_OUTAGES: [&str; 2] = ["fetching keys", "error configuring token validator"];

/// Why a login is refused, by a phrase in the answer. The first that fits is taken.
#[rustfmt::skip]
const REASONS: &[(&str, &str)] = &[
    ("invalid role or secret id", "`role_id` or `secret_id` is wrong, expired or used up"),
    ("invalid username or password", "the user name or the password is wrong"),
    ("failed to bind as user", "the user name or the password is wrong"),
    ("invalid credentials", "the user name or the password is wrong"),
    ("ldap operation failed", "the user name or the password is wrong, or Vault can't search the directory"),
    ("x-vault-aws-iam-server-id", "`aws_server_id` is not what the mount requires"),
    ("does not belong to the role", "the role does not allow this AWS identity"),
    ("entry for role", "there is no such role as `auth_role` names"),
    ("error making upstream request", "AWS did not confirm the identity; check `aws_credentials` and `aws_region`"),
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
    #[serde(default)]
    pub has_limited_uses: bool,
    #[serde(default)]
    created_at: u64,
    /// A time at which the JWT that it was made with was valid.
    #[serde(default)]
    jwt_valid_at: u64,
}

impl Login {
    fn new(token: &str, auth: &Value, credentials: &Credentials) -> Self {
        let mut login = Self {
            token: token.to_owned(),
            life: auth["lease_duration"].as_u64().unwrap_or_default(),
            expires_at: None,
            renew_at: None,
            has_limited_uses: auth["num_uses"].as_u64().unwrap_or_default() > 0,
            created_at: now(),
            jwt_valid_at: credentials.jwt_expires_at.map_or(0, |time| time.saturating_sub(1).min(now())),
        };
        login.extend(auth);
        login
    }

    /// Takes the token's remaining life from the `auth` of a login's or a renewal's answer.
    pub fn extend(&mut self, auth: &Value) {
        let left = auth["lease_duration"].as_u64().filter(|&left| left > 0);
        // A renewal would spend one of a limited number of uses.
        let is_renewable = auth["renewable"] == true && !self.has_limited_uses;
        self.expires_at = left.map(from_now);
        self.renew_at = left.filter(|_| is_renewable).map(|left| from_now(left.div_ceil(2)));
    }

    pub fn is_alive(&self) -> bool {
        self.expires_at.is_none_or(|time| now() < time)
    }

    /// A login outlives its JWT, but a JWT that had expired before the login was made doesn't get to use it.
    pub fn serves(&self, credentials: &Credentials) -> bool {
        self.is_alive() && credentials.jwt_expires_at.is_none_or(|time| time > self.jwt_valid_at)
    }

    pub fn is_new(&self) -> bool {
        (self.created_at..self.created_at + REPLICATION_SECONDS).contains(&now())
    }

    pub fn is_due(&self) -> bool {
        self.renew_at.is_some_and(|time| time <= now())
    }

    /// Keeps other calls from renewing too, and lets one of them do it soon if this renewal fails.
    pub fn postpone_renewal(&mut self) {
        self.renew_at = Some(from_now((self.life / 8).clamp(2, 30)));
    }
}

/// Logs in, unless these credentials have just been refused. The caller holds the login's lock.
pub fn log_in(transport: &mut Transport, credentials: &Credentials) -> Result<Login> {
    if credentials.person.is_some() {
        let has_ended = transport.saved.get().login.is_some();
        return Err(login::needed(if has_ended {
            "the login to Vault has ended"
        } else {
            "you are not logged in to Vault"
        }));
    }
    if let Some((until, message)) = load_session::<(u64, String)>(REFUSAL) {
        let left = until.saturating_sub(now()).clamp(1, REFUSAL_SECONDS);
        return Err(Error::denied(format!(
            "{message}; to avoid a lockout, these credentials are not tried again for {left} s"
        )));
    }
    let answer = ask(transport, credentials)?;
    keep(transport, credentials, &answer)
}

fn ask(transport: &mut Transport, credentials: &Credentials) -> Result<Answer> {
    let mount = &credentials.mount;
    let mut fields = credentials.fields.clone();
    if let Some(wrapper) = &credentials.wrapped_secret_id {
        fields["secret_id"] = unwrap_secret_id(transport, mount, wrapper)?.into();
    }
    credentials.aws.iter().for_each(|aws| aws.add_to(&mut fields));
    transport.send(&Call::post(format!("{mount}/login"), &fields), None)
}

/// Saves the token in Vault's answer to a login.
pub fn keep(transport: &mut Transport, credentials: &Credentials, answer: &Answer) -> Result<Login> {
    let auth = &accepted(answer, &credentials.mount)?["auth"];
    let login = match auth["client_token"].as_str() {
        Some(token) if !token.is_empty() => Login::new(token, auth, credentials),
        _ if auth["mfa_requirement"].is_object() => return Err(refuse(&credentials.mount, "it needs a second factor")),
        _ => return Err(answer.unexpected()),
    };
    transport.saved.update(|saved| saved.replace_login(login.clone()));
    Ok(login)
}

fn unwrap_secret_id(transport: &mut Transport, mount: &str, wrapper: &str) -> Result<String> {
    if let Some(secret_id) = &transport.saved.get().secret_id {
        return Ok(secret_id.clone());
    }
    // Whoever intercepts a wrapper can unwrap it and pass on one of their own making.
    let lookup = Call::post("sys/wrapping/lookup", &json!({ "token": wrapper })).repeatable();
    let described = accepted(&transport.send(&lookup, None)?, mount)?;
    let made_at = described["data"]["creation_path"].as_str();
    let of_role = made_at.and_then(|path| path.strip_prefix(&format!("{mount}/role/")));
    if !of_role.is_some_and(|path| path.ends_with("secret-id")) {
        return Err(refuse(mount, "`wrapped_secret_id` was not made by this mount"));
    }
    let unwrap = Call::post("sys/wrapping/unwrap", &json!({}));
    let answer = transport.send(&unwrap, Some(wrapper))?;
    let unwrapped = accepted(&answer, mount)?;
    let secret_id = unwrapped["data"]["secret_id"].as_str();
    let secret_id = secret_id.ok_or_else(|| answer.unexpected())?;
    transport.saved.update(|saved| saved.secret_id = Some(secret_id.to_owned()));
    Ok(secret_id.to_owned())
}

fn accepted(answer: &Answer, mount: &str) -> Result<Value> {
    let reason = REASONS.iter().find(|(phrase, _)| answer.says(phrase));
    match (answer.status, reason) {
        _ if answer.is_success() => Ok(answer.json()),
        _ if !answer.is_from_vault() => Err(answer.error()),
        _ if JWKS_OUTAGES.iter().any(|phrase| answer.says(phrase)) => Err(Error::unavailable(format!(
            "Vault can't check the JWT at `{mount}`, because it can't fetch the issuer's keys (JWKS); try again later"
        ))),
        (400 | 401 | 403 | 500, Some((_, reason))) => Err(refuse(mount, reason)),
        (400 | 401 | 403, None) if !answer.says("https server") => Err(refuse(mount, "Vault's audit log says why")),
        _ => Err(answer.error()),
    }
}

/// Records the refusal, and returns its error.
fn refuse(mount: &str, reason: &str) -> Error {
    let message = format!("Vault refused the login at `{mount}`: {reason}");
    save_session(REFUSAL, &(from_now(REFUSAL_SECONDS), &message), Duration::from_secs(REFUSAL_SECONDS));
    Error::denied(message)
}

//! The `auth` setting, with the settings that go with it.

use credbay_backend::token::fingerprint;
use credbay_sdk::{Problem, Result, Settings};
use serde_json::{Value, json};

use super::aws::AwsProof;
use super::given::GivenToken;
use super::jwt::Jwt;
use super::person::Person;
use crate::path::Path;

pub enum Method {
    /// Vault Proxy adds the token, and one sent from here would win over it.
    None,
    /// Being logged out is not an error in the settings, so it fails only when Vault is needed.
    Token(Result<GivenToken>),
    Login(Credentials),
}

pub struct Credentials {
    /// Such as `auth/approle`.
    pub mount: String,
    /// The body of the login request.
    pub fields: Value,
    pub wrapped_secret_id: Option<String>,
    pub aws: Option<Box<AwsProof>>,
    /// If set, only `credbay login` can log in.
    pub person: Option<Person>,
    pub jwt_expires_at: Option<u64>,
    /// Says who logs in. A client certificate has none, because the host keeps it from the plugin.
    pub id: Option<String>,
}

/// The settings that only some login methods take.
const OF_METHODS: [(&[&str], &[&str]); 3] = [
    (&["ldap", "userpass"], &["username"]),
    (&["oidc"], &["oidc_port"]),
    (&["aws"], &["aws_credentials", "aws_region", "aws_server_id"]),
];

impl Method {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let method = settings.text("auth").unwrap_or("token");
        let optional = |name| settings.text(name).map(str::trim);
        let required = |name| {
            let message = || format!("auth = \"{method}\" needs it");
            optional(name).ok_or_else(|| Problem::new(name, message()))
        };
        // The manifest always sets this, unless the host gives the store no ambient login.
        let needs_own_credential = !settings.is_set("cli_tokens");
        for (methods, names) in OF_METHODS.iter().filter(|(methods, _)| !methods.contains(&method)) {
            crate::refuse(settings, names, &format!("auth = \"{}\"", methods.join("\" or \"")))?;
        }
        let aws = (method == "aws").then(|| AwsProof::new(settings).map(Box::new)).transpose()?;
        let mut fields = match method {
            "token" | "none" => {
                let of_logins = ["role_id", "secret_id", "wrapped_secret_id", "jwt", "auth_role"];
                crate::refuse(settings, &of_logins, "`auth` to name its login method")?;
                if method == "token" && needs_own_credential {
                    required("token")?;
                }
                return Ok(match method {
                    "token" => Self::Token(GivenToken::choose(settings)),
                    _ => Self::None,
                });
            }
            "approle" => {
                if optional("secret_id").is_some() {
                    crate::refuse(settings, &["wrapped_secret_id"], "`secret_id` to be unset")?;
                }
                let role_id = required("role_id")?;
                if needs_own_credential && optional("wrapped_secret_id").is_none() {
                    required("secret_id")?;
                }
                json!({ "role_id": role_id, "secret_id": optional("secret_id") })
            }
            "jwt" => json!({ "jwt": required("jwt")?, "role": optional("auth_role") }),
            "kubernetes" => json!({ "jwt": required("jwt")?, "role": required("auth_role")? }),
            "cert" => json!({ "name": optional("auth_role") }),
            "oidc" | "aws" => json!({ "role": optional("auth_role") }),
            "ldap" | "userpass" => json!({ "username": optional("username") }),
            _ => {
                let choices = "it must be token, none, oidc, ldap, userpass, approle, jwt, kubernetes, aws or cert";
                return Err(Problem::new("auth", choices));
            }
        };
        if let Some(fields) = fields.as_object_mut() {
            fields.retain(|_, value| !value.is_null());
        }
        let mount = Path::setting(settings, "auth_mount")?;
        let mount = mount.as_ref().map_or(method, Path::as_str);
        let wrapped = optional("wrapped_secret_id").filter(|_| method == "approle");
        let mount = format!("auth/{}", mount.strip_prefix("auth/").unwrap_or(mount));
        let jwt = fields["jwt"].as_str().map(Jwt::parse);
        let identity = match (&jwt, &aws) {
            (Some(jwt), _) => json!([mount, fields["role"], jwt.identity]),
            (_, Some(aws)) => json!([mount, fields["role"], aws.credentials.access_key_id]),
            _ => json!([mount, fields, wrapped]),
        };
        Ok(Self::Login(Credentials {
            mount,
            fields,
            wrapped_secret_id: wrapped.map(str::to_owned),
            aws,
            person: Person::is_needed_for(method).then(|| Person::new(method, settings)).transpose()?,
            jwt_expires_at: jwt.and_then(|jwt| jwt.expires_at),
            id: (method != "cert").then(|| fingerprint(&identity.to_string())),
        }))
    }

    /// The token of a login that the store has since replaced.
    pub fn earlier_login(token: &str) -> Self {
        Self::Token(GivenToken::new(token, "the login that obtained the lease"))
    }

    /// Whether the store can get a new token with nobody there.
    pub fn logs_in_by_itself(&self) -> bool {
        matches!(self, Self::Login(Credentials { person: None, .. }))
    }

    /// Tells apart those who must not share a lease. The host adds the client certificate.
    pub fn identity(&self) -> String {
        match self {
            Self::Token(Ok(given)) => fingerprint(&given.token),
            Self::Login(credentials) => credentials.id.clone().unwrap_or_else(|| credentials.fields.to_string()),
            Self::None | Self::Token(Err(_)) => String::new(),
        }
    }

    /// What the state's record for this method is named by. All given tokens share one, which holds none
    /// of them. With no id the session is used, which the host keeps apart by client certificate.
    pub fn login_id(&self) -> Option<&str> {
        match self {
            Self::Login(credentials) => credentials.id.as_deref(),
            _ => Some(""),
        }
    }
}

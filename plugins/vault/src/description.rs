//! The settings, as users and GoCD's form see them. Labels and help are plain text.
//!
//! The host names a session by the settings that have a value, in this order. For the session of
//! release 0.1.0 to be found, its settings keep their order and their defaults, and later ones have none.

use std::time::Duration;

use credbay_backend::settings::{parameter, text};
use credbay_sdk::{Access, Description, Kind, Parameter, Target};

/// OpenTofu asks once and keeps a token for its whole run.
pub const DEFAULT_MIN_TTL: Duration = Duration::from_secs(30 * 60);

pub fn description() -> Description {
    let summary = "Keeps secrets in Vault or OpenBao, or has a secrets engine issue them";
    let bare =
        Description::new("vault", env!("CARGO_PKG_VERSION"), summary).access(Access::http(Target::setting("address")));
    let settings = [place(), login(), ambient()].into_iter().flatten();
    settings.fold(bare, Description::setting)
}

#[rustfmt::skip]
fn place() -> Vec<Parameter> {
    vec![
        parameter("address", Kind::List, "Address",
            "Vault's URL, such as https://vault.example:8200, the URLs of a cluster's nodes, or unix://PATH."),
        text("namespace", "Namespace",
            "The namespace on Vault Enterprise or OpenBao, such as team/ci. Leave it empty for the root namespace."),
        parameter("headers", Kind::Map, "Extra HTTP headers",
            "Names and values to send with every request, for a gateway in front of Vault that requires them.")
            .secret(),
        text("engine", "Secrets engine",
            "Use kv for stored secrets, dynamic for credentials that an engine issues, terraform for HCP Terraform's \
             tokens, or login for the store's own Vault token.")
            .default("kv"),
        text("path", "Path",
            "Where the secrets are, mount first and without data/, such as secret/ci. \
             For dynamic, what stands before a role, such as database/creds. For terraform, the mount.")
            .required(),
        text("layout", "Layout",
            "With object, a key names a whole secret under the path. With fields, a key names one field, \
             as FIELD or SUB/PATH:FIELD, which is how GoCD's Vault plugin reads keys.")
            .default("object"),
        text("field", "Field",
            "In the object layout, serve only this field of each secret. The store is then read-only."),
        text("mount", "KV mount",
            "Where the KV engine is mounted, such as secret. Leave it empty to have Vault asked."),
        parameter("kv_version", Kind::Integer, "KV version",
            "The KV engine's version, 1 or 2. Leave it empty to have Vault asked."),
        parameter("keep_history", Kind::Boolean, "Keep history",
            "Whether a write to KV version 2 leaves the secret's older versions readable.")
            .default(true),
        parameter("roles", Kind::Map, "Terraform roles",
            "For each host, the role of the Terraform engine that issues its token."),
        text("method", "Request method", "For dynamic: GET, or POST for an engine that needs it, as kubernetes does."),
        parameter("parameters", Kind::Map, "Request parameters", "For dynamic: what to ask with, such as a ttl."),
        parameter("min_ttl", Kind::Duration, "Minimum token lifetime",
            "How long an issued credential must still be valid when it is served, such as 30m. \
             Set it above your longest run.")
            .default(DEFAULT_MIN_TTL),
    ]
}

#[rustfmt::skip]
fn login() -> Vec<Parameter> {
    vec![
        text("auth", "Login method",
            "How to log in to Vault: token; oidc, ldap or userpass for a person; approle, jwt, kubernetes, aws or \
             cert for a machine. Use none behind a Vault Proxy that logs in itself.")
            .default("token"),
        text("auth_mount", "Login mount",
            "Where the login method is mounted, such as approle-ci. Leave it empty if that is the method's own name."),
        text("auth_role", "Login role",
            "The Vault role to log in as, with the oidc, jwt, kubernetes, aws and cert methods."),
        text("token", "Token",
            "A Vault token whose policy can read the path. It is used with the token login method.")
            .secret(),
        text("role_id", "Role ID",
            "Identifies the AppRole to log in as. Vault shows it at auth/approle/role/NAME/role-id."),
        text("secret_id", "Secret ID",
            "The AppRole's password. Writing to auth/approle/role/NAME/secret-id in Vault creates one.")
            .secret(),
        text("wrapped_secret_id", "Wrapped secret ID",
            "In place of the secret ID, a response-wrapping token that holds it. It is unwrapped once, on first use.")
            .secret(),
        text("jwt", "JWT",
            "The signed token to log in with: an ID token for the jwt method, or a service account's token \
             for kubernetes.")
            .secret(),
        text("username", "User name", "For ldap and userpass. Leave it empty to be asked at each login."),
        parameter("oidc_port", Kind::Integer, "OIDC port",
            "The port on localhost that the browser comes back to. Leave it empty for 8250, as in Vault's CLI."),
        text("aws_credentials", "AWS credentials",
            "For aws: the credentials to sign with, as the JSON that a credential_process prints.")
            .secret(),
        text("aws_region", "AWS region", "For aws: the region of the STS endpoint that Vault asks, unless it is the global one."),
        text("aws_server_id", "AWS server ID", "For aws: the mount's iam_server_id_header_value, if it has one."),
    ]
}

/// What the Vault and OpenBao CLIs would use, kept apart so that each token stays with its address.
fn ambient() -> Vec<Parameter> {
    let help = "credbay fills this in from the environment of Vault's own CLI. Leave it unset.";
    vec![
        parameter("cli_addresses", Kind::Map, "The CLI's addresses", help),
        parameter("cli_tokens", Kind::Map, "The CLI's tokens", help).secret(),
        text("cli_token_helper", "The CLI's token helper", help).secret(),
        text("cli_helper_token", "The token helper's output", help).secret(),
        text("cli_headers", "The CLI's headers", help).secret(),
    ]
}

//! The settings, as users and GoCD's form see them.

use credbay_sdk::{Access, Description, Kind, Parameter, Target};

use crate::terraform::DEFAULT_MIN_TTL;

pub fn description() -> Description {
    let summary = "Keeps secrets in Vault or OpenBao, or has the Terraform engine issue them";
    let bare =
        Description::new("vault", env!("CARGO_PKG_VERSION"), summary).access(Access::http(Target::setting("address")));
    let settings = [place(), login(), ambient()].into_iter().flatten();
    settings.fold(bare, Description::setting)
}

pub fn parameter(name: &str, kind: Kind, label: &str, help: &str) -> Parameter {
    Parameter::new(name, kind).label(label).help(help)
}

pub fn text(name: &str, label: &str, help: &str) -> Parameter {
    parameter(name, Kind::Text, label, help)
}

#[rustfmt::skip]
fn place() -> Vec<Parameter> {
    vec![
        parameter("address", Kind::List, "Address",
            "Vault's URL, the URLs of a cluster's nodes, or unix://PATH."),
        text("namespace", "Namespace", "The namespace, on Vault Enterprise or OpenBao."),
        text("engine", "Engine", "kv or terraform.").default("kv"),
        text("path", "Path",
            "Where the secrets are, as `vault kv get` takes it, or the Terraform engine's mount.")
            .required(),
        text("layout", "Layout",
            "object: one secret a key. fields: a key is FIELD or SUB/PATH:FIELD.")
            .default("object"),
        text("field", "Field",
            "In the object layout, serve only this field of each secret. The store is then read-only."),
        text("mount", "KV mount", "The KV engine's mount. Discovered when unset."),
        parameter("kv_version", Kind::Integer, "KV version", "1 or 2. Discovered when unset."),
        parameter("keep_history", Kind::Boolean, "Keep history",
            "Whether a write to KV 2 leaves the secret's older versions readable.")
            .default(true),
        parameter("roles", Kind::Map, "Roles", "The Terraform engine's role for each host."),
        parameter("min_ttl", Kind::Duration, "Least life",
            "How long an issued token must still be good for when it is served.")
            .default(DEFAULT_MIN_TTL),
    ]
}

#[rustfmt::skip]
fn login() -> Vec<Parameter> {
    vec![
        text("auth", "Login method", "token, none, approle, jwt, kubernetes or cert.")
            .default("token"),
        text("auth_mount", "Login mount", "Where the method is mounted, if not at its own name."),
        text("auth_role", "Login role", "The role, for jwt, kubernetes and cert."),
        text("token", "Token", "The Vault token, for the token method.").secret(),
        text("role_id", "Role ID", "For approle."),
        text("secret_id", "Secret ID", "For approle.").secret(),
        text("wrapped_secret_id", "Wrapped secret ID",
            "For approle: a wrapping token that holds the secret ID.")
            .secret(),
        text("jwt", "JWT", "The signed token, for jwt and kubernetes.").secret(),
    ]
}

/// What the Vault and OpenBao CLIs would use, kept apart so that each token stays with its address.
fn ambient() -> Vec<Parameter> {
    let help = "Filled in by credbay from its environment. Leave it alone.";
    vec![
        parameter("cli_addresses", Kind::Map, "The CLIs' addresses", help),
        parameter("cli_tokens", Kind::Map, "The CLIs' tokens", help).secret(),
    ]
}

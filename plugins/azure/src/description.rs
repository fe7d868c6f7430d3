//! The settings, as users and GoCD's form see them.

use credbay_backend::layout_settings;
use credbay_backend::settings::{parameter, text};
use credbay_sdk::{Access, Description, Kind, Parameter, Target};

pub fn description() -> Description {
    let bare = Description::new("azure", env!("CARGO_PKG_VERSION"), "Keeps secrets in Azure Key Vault")
        .access(Access::http(Target::setting("endpoint")))
        .access(Access::http(Target::setting("authority")))
        .access(Access::http(Target::setting("id_token_url")))
        .access(Access::http(Target::setting("metadata_url")));
    vault().into_iter().chain(layout_settings()).chain(login()).fold(bare, Description::setting)
}

fn vault() -> Vec<Parameter> {
    vec![
        text("vault", "Vault", "The key vault's name."),
        text("endpoint", "Endpoint", "The key vault's URL, in place of https://VAULT.vault.azure.net."),
        parameter(
            "purge",
            Kind::Boolean,
            "Purge",
            "Whether a deleted secret must also be purged, where the vault allows that.",
        )
        .default(true),
        parameter(
            "expires_in",
            Kind::Duration,
            "Expires in",
            "How long a stored value is valid, for a vault that demands an expiry.",
        ),
    ]
}

fn login() -> Vec<Parameter> {
    vec![
        text("auth", "Login method", "auto, secret, federated, provider, cli or instance.").default("secret"),
        text("tenant_id", "Tenant ID", "The directory to log in to."),
        text("client_id", "Client ID", "The application, or for instance a user-assigned identity."),
        text("client_secret", "Client secret", "For secret.").secret(),
        text("federated_token", "Federated token", "For federated: an OpenID Connect ID token.").secret(),
        text("id_token_url", "ID token URL", "For provider: where a CI job asks for its ID token."),
        text("id_token_login", "ID token login", "For provider: what authorizes that request.").secret(),
        text("authority", "Authority", "For secret and federated: the URL of Microsoft Entra ID."),
        text("authority_host", "Authority host", "Filled in by credbay from its environment. Leave it alone."),
        text("access_token", "Access token", "For cli: a token for Key Vault.").secret(),
        text("metadata_url", "Metadata URL", "For instance: where tokens are handed out."),
        text("identity_header", "Identity header", "For instance on App Service: what authorizes the request.")
            .secret(),
    ]
}

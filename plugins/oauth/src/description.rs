//! The settings, as users and GoCD's form see them.

use credbay_backend::settings::{parameter, text};
use credbay_sdk::{Access, Description, Kind, Target};

#[rustfmt::skip]
pub fn description() -> Description {
    let settings = [
        text("grant", "Grant", "How to get a token: auto, client_credentials, token_exchange, device, github_actions or github_app.")
            .default("client_credentials"),
        parameter("keys", Kind::List, "Keys", "The hosts or keys that are given the token. No other is answered.").required(),
        text("token_url", "Token URL", "The server's token endpoint."),
        text("device_url", "Device URL", "The server's device authorization endpoint, for the device grant."),
        text("revocation_url", "Revocation URL", "The server's revocation endpoint, if it has one."),
        text("client_id", "Client ID", "The client that the server knows credbay as."),
        text("client_secret", "Client secret", "That client's secret, unless it is a public client.").secret(),
        text("client_auth", "Client authentication", "How the secret is sent: basic (in a header) or post (in the form).")
            .default("basic"),
        text("scope", "Scope", "The scopes to ask for, with spaces between them."),
        text("audience", "Audience", "The service that the token is for."),
        parameter("parameters", Kind::Map, "Further parameters", "Other fields that the server wants, such as resource."),
        text("subject_token", "Subject token", "The token to give in exchange, such as a CI job's ID token.").secret(),
        text("subject_token_type", "Subject token type", "The URN of the subject token's type.")
            .default("urn:ietf:params:oauth:token-type:id_token"),
        text("dialect", "Dialect", "The form of a token exchange: standard or jfrog.").default("standard"),
        text("provider_name", "Provider name", "The name of the OpenID Connect integration in JFrog."),
        text("request_token", "Request token", "Filled in by credbay in a GitHub Actions job. Leave it alone.").secret(),
        parameter("app_id", Kind::Integer, "App ID", "For github_app: the App's ID."),
        text("private_key", "Private key", "For github_app: the App's private key, in PEM.").secret(),
        parameter("installation_id", Kind::Integer, "Installation ID", "For github_app: the App's installation on the organization."),
        text("api_url", "API URL", "For github_app on GitHub Enterprise Server: https://HOST/api/v3."),
        parameter("repositories", Kind::List, "Repositories", "For github_app: the only ones that the token is good for."),
        parameter("permissions", Kind::Map, "Permissions", "For github_app: the only rights that the token has."),
        parameter("configured", Kind::List, "What the config sets", "Filled in by credbay. Leave it alone."),
    ];
    let bare = Description::new("oauth", env!("CARGO_PKG_VERSION"), "Has an OAuth 2.0 server issue tokens");
    let urls = ["token_url", "device_url", "revocation_url", "api_url"].map(|name| Access::http(Target::setting(name)));
    urls.into_iter().fold(settings.into_iter().fold(bare, Description::setting), Description::access)
}

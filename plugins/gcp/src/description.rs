//! The settings, as users and GoCD's form see them.

use credbay_backend::layout_settings;
use credbay_backend::settings::{parameter, text};
use credbay_sdk::{Access, Description, Kind, Parameter, Target};

pub fn description() -> Description {
    let bare = Description::new("gcp", env!("CARGO_PKG_VERSION"), "Keeps secrets in Google Cloud Secret Manager");
    let urls = ["endpoint", "token_url", "credential_urls", "metadata_url"];
    let bare = urls.into_iter().map(Target::setting).map(Access::http).fold(bare, Description::access);
    project().into_iter().chain(layout_settings()).chain(login()).fold(bare, Description::setting)
}

#[rustfmt::skip]
fn project() -> Vec<Parameter> {
    vec![
        text("project", "Project", "The ID or the number of the project that has the secrets."),
        text("location", "Location", "The region, for regional secrets."),
        text("endpoint", "Endpoint", "Secret Manager's URL, in place of the usual one."),
        text("quota_project", "Quota project", "The project that requests are billed to."),
        parameter("keep_history", Kind::Boolean, "Keep history",
            "Whether a write leaves the secret's older versions readable.")
            .default(false),
    ]
}

#[rustfmt::skip]
fn login() -> Vec<Parameter> {
    vec![
        text("auth", "Login method", "auto, adc, provider, cli or instance.").default("adc"),
        text("credentials", "Credentials", "For adc: the JSON of Application Default Credentials.").secret(),
        text("subject_token", "Subject token", "For an external account: the ID token to exchange.").secret(),
        text("token_url", "Token URL", "For adc: the token endpoint, in place of the one in the credentials."),
        parameter("credential_urls", Kind::List, "The credentials' URLs",
            "Filled in by credbay from the credentials. Leave it alone."),
        text("access_token", "Access token", "For cli: an OAuth access token.").secret(),
        text("gcloud_output", "gcloud's output", "Filled in by credbay from gcloud. Leave it alone.").secret(),
        text("metadata_url", "Metadata URL", "For instance: the metadata server."),
        text("service", "Service", "secretmanager, which is the default, or token."),
        text("impersonate", "Service account", "For token: the account to act as, by its email address."),
    ]
}

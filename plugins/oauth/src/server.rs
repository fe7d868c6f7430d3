//! The authorization server's endpoints, as this client calls them.

use credbay_backend::settings::choice;
use credbay_backend::{ApiError, oauth};
use credbay_sdk::http::{Outcome, Request, encode_segment};
use credbay_sdk::{Error, Problem, Result, Retry, Settings};
use data_encoding::BASE64;

pub const NAME: &str = "the OAuth server";

/// The server can't revoke this kind of token, or it is dead already. For that the RFC has a success,
/// but Google's server has an error.
const NOTHING_TO_REVOKE: [&str; 2] = ["unsupported_token_type", "invalid_token"];

/// Whether a refresh has failed for good. The RFC has one code for that, and several providers have their own.
pub fn says_login_has_ended(failure: &ApiError) -> bool {
    let message = failure.error.to_string().to_ascii_lowercase();
    match failure.code.as_str() {
        // These are the RFC's, GitHub's, Ory's, and those of OpenID Connect, which Entra ID and Okta use.
        "invalid_grant" | "bad_refresh_token" | "token_inactive" => true,
        "interaction_required" | "login_required" | "consent_required" => true,
        // Dex and Gitea say it only in words.
        "invalid_request" | "unauthorized_client" => {
            ["refresh token", "token was already used"].iter().any(|words| message.contains(words))
        }
        _ => false,
    }
}

pub struct Server {
    /// Empty for a GitHub App, which has its own API.
    pub token_url: String,
    revocation_url: Option<String>,
    client_id: String,
    /// Empty for a public client.
    client_secret: String,
    is_basic: bool,
    /// What a token is asked for with: the scope, the audience and any further parameters.
    parameters: Vec<(String, String)>,
}

impl Server {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let text = |name| settings.text(name).unwrap_or_default().to_owned();
        let named = ["scope", "audience"].map(|name| (name.to_owned(), text(name)));
        Ok(Self {
            token_url: text("token_url"),
            revocation_url: settings.text("revocation_url").map(str::to_owned),
            client_id: text("client_id"),
            client_secret: text("client_secret"),
            is_basic: choice(settings, "client_auth", &[("basic", true), ("post", false)])?,
            parameters: named
                .into_iter()
                .chain(settings.map("parameters").to_vec())
                .filter(|(_, text)| !text.is_empty())
                .collect(),
        })
    }

    /// These fields, followed by the scope, the audience and any further parameters.
    pub fn with_parameters<'a>(&'a self, fields: &[(&'a str, &'a str)]) -> Vec<(&'a str, &'a str)> {
        fields
            .iter()
            .copied()
            .chain(self.parameters.iter().map(|(name, text)| (name.as_str(), text.as_str())))
            .collect()
    }

    /// A form from this client, authenticated as RFC 6749 says in section 2.3.1.
    pub fn form(&self, url: &str, fields: &[(&str, &str)]) -> Request {
        let (id, secret) = (self.client_id.as_str(), self.client_secret.as_str());
        if self.is_basic && !secret.is_empty() {
            let login = format!("{}:{}", encode_segment(id), encode_segment(secret));
            return oauth::form_request(url, fields)
                .header("authorization", format!("Basic {}", BASE64.encode(login.as_bytes())));
        }
        oauth::form_request(url, &[fields, &[("client_id", id), ("client_secret", secret)]].concat())
    }

    /// It is never repeated once it may have arrived: a server that sees a refresh token twice ends the login.
    pub fn refresh(&self, refresh_token: &str) -> Outcome {
        let request = self.form(&self.token_url, &[("grant_type", "refresh_token"), ("refresh_token", refresh_token)]);
        request.send_once()
    }

    pub fn can_revoke(&self) -> bool {
        self.revocation_url.is_some()
    }

    /// Revokes a token as RFC 7009 says, where the server can.
    pub fn revoke(&self, token: &str, kind: &str) -> Result<()> {
        let Some(url) = &self.revocation_url else { return Ok(()) };
        let outcome = self.form(url, &[("token", token), ("token_type_hint", kind)]).send_retrying(Retry::idempotent);
        // A success needn't have a body.
        if outcome.as_ref().is_ok_and(|response| (200..300).contains(&response.status())) {
            return Ok(());
        }
        match oauth::answer(NAME, outcome) {
            Err(failure) if !NOTHING_TO_REVOKE.contains(&failure.code.as_str()) => {
                Err(Error::from(failure).context("can't revoke the token"))
            }
            _ => Ok(()),
        }
    }
}

//! The ways to ask for a token.

use credbay_backend::jwt::claims;
use credbay_backend::oauth::{self, TOKEN_EXCHANGE_GRANT};
use credbay_backend::settings::choice;
use credbay_backend::{required_text, time};
use credbay_sdk::http::{Request, may_have_happened};
use credbay_sdk::{Error, IssueError, Problem, Result, Retry, Settings};
use serde_json::Value;

use crate::github_app::GitHubApp;
use crate::login::AccessToken;
use crate::server::{NAME, Server};

pub enum Grant {
    ClientCredentials,
    /// RFC 8693. JFrog takes its fields as JSON, with the name of one of its identity providers.
    TokenExchange {
        subject: String,
        subject_type: String,
        jfrog_provider: Option<String>,
    },
    /// RFC 8628.
    Device {
        url: String,
    },
    GitHubActions {
        request_token: String,
    },
    GitHubApp(GitHubApp),
}

impl Grant {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let words = ["client_credentials", "token_exchange", "device", "github_actions", "github_app"];
        let grant = choice(settings, "grant", &words.map(|word| (word, word)))?;
        let needed = |name| {
            let hint = if grant == "github_actions" {
                ", which a job has only with `permissions: id-token: write`"
            } else {
                ""
            };
            let missing = || Problem::new(name, format!("grant = \"{grant}\" needs it{hint}"));
            settings.text(name).map(|text| text.trim().to_owned()).ok_or_else(missing)
        };
        if grant == "github_app" {
            return GitHubApp::new(settings).map(Self::GitHubApp);
        }
        needed("token_url")?;
        Ok(match grant {
            "token_exchange" => Self::TokenExchange {
                subject: needed("subject_token")?,
                subject_type: needed("subject_token_type")?,
                jfrog_provider: match choice(settings, "dialect", &[("standard", false), ("jfrog", true)])? {
                    true => Some(needed("provider_name")?),
                    false => None,
                },
            },
            "device" => needed("client_id").and(needed("device_url")).map(|url| Self::Device { url })?,
            "github_actions" => Self::GitHubActions { request_token: needed("request_token")? },
            _ => needed("client_id").map(|_| Self::ClientCredentials)?,
        })
    }

    /// Gets a new token, by any grant that needs no person.
    pub fn request(&self, server: &Server) -> Result<AccessToken, IssueError> {
        // Where tokens can be revoked, none may be issued that credbay doesn't know of.
        let send = |request: Request| {
            let outcome =
                if server.can_revoke() { request.send_once() } else { request.send_retrying(Retry::idempotent) };
            let is_in_doubt = may_have_happened(&outcome);
            oauth::answer(NAME, outcome).map_err(|failure| IssueError::new(failure, is_in_doubt))
        };
        let form = |fields: &[(&str, &str)]| {
            Ok(AccessToken::from_answer(&send(server.form(&server.token_url, &server.with_parameters(fields)))?)?)
        };
        match self {
            Self::ClientCredentials => form(&[("grant_type", "client_credentials")]),
            Self::TokenExchange { subject, subject_type, jfrog_provider } => {
                let fields = [
                    ("grant_type", TOKEN_EXCHANGE_GRANT),
                    ("subject_token", subject),
                    ("subject_token_type", subject_type),
                ];
                let Some(provider) = jfrog_provider else { return form(&fields) };
                let body: Value =
                    server.with_parameters(&fields).into_iter().chain([("provider_name", provider.as_str())]).collect();
                let request = Request::new("POST", &server.token_url).header("content-type", "application/json");
                Ok(jfrog_token(send(request.body(body.to_string()))?)?)
            }
            Self::GitHubActions { request_token } => {
                let request = oauth::id_token_request(&server.token_url, request_token, &server.with_parameters(&[]));
                let answer = oauth::answer("GitHub", request.send_retrying(Retry::idempotent)).map_err(Error::from)?;
                let token = required_text(&answer, "/value")?;
                Ok(AccessToken::new(token, time::from_json(&claims(token)["exp"]))?)
            }
            Self::GitHubApp(app) => app.issue(),
            Self::Device { .. } => Err(Error::unsupported("the device grant needs a person").into()),
        }
    }
}

/// The token in JFrog's answer, with the user name that Docker and git must send along.
fn jfrog_token(mut answer: Value) -> Result<AccessToken> {
    // A token that never expires has a lifetime of 0.
    if answer["expires_in"] == 0 {
        answer["expires_in"].take();
    }
    let token = AccessToken::from_answer(&answer)?;
    let claims = claims(&token.token);
    // A token for a group has no `/users/` in its subject, and then all of the subject is the name.
    let in_subject =
        claims["sub"].as_str().map(|subject| subject.split_once("/users/").map_or(subject, |(_, name)| name));
    let username = [answer["username"].as_str(), in_subject].into_iter().flatten().find(|name| !name.is_empty());
    Ok(AccessToken { username: username.map(str::to_owned), ..token })
}

//! Installation tokens of a GitHub App. They last an hour, and can be revoked.

use credbay_backend::settings::base_url;
use credbay_backend::time::{self, now};
use credbay_backend::{Reply, jwt, required_text};
use credbay_sdk::http::{Request, may_have_happened};
use credbay_sdk::{Error, IssueError, Problem, Result, Retry, Settings};
use serde_json::{Value, json};

use crate::login::AccessToken;

/// GitHub takes no assertion that starts in its future, or that lasts more than ten minutes.
const CLOCK_SKEW_SECONDS: u64 = 60;
const ASSERTION_SECONDS: u64 = 8 * 60;

pub struct GitHubApp {
    pub api_url: String,
    app_id: i64,
    private_key: String,
    installation_id: i64,
    /// What the token is narrowed to.
    request: Value,
}

impl GitHubApp {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let missing = |name| Problem::new(name, "grant = \"github_app\" needs it");
        let id = |name| settings.integer(name).ok_or_else(|| missing(name));
        // A source that is unset leaves these empty, and GitHub would then give all of the installation's rights.
        let is_empty = |name: &&String| settings.list(name).is_empty() && settings.map(name).is_empty();
        if let Some(name) = settings.list("configured").iter().find(is_empty) {
            return Err(Problem::new(name.as_str(), "it is empty, and so would not narrow the token"));
        }
        let mut request = json!({});
        if settings.is_set("repositories") {
            request["repositories"] = settings.list("repositories").into();
        }
        if settings.is_set("permissions") {
            request["permissions"] = settings.map("permissions").iter().cloned().collect();
        }
        Ok(Self {
            api_url: base_url(settings, "api_url")?,
            app_id: id("app_id")?,
            private_key: settings.text("private_key").ok_or_else(|| missing("private_key"))?.to_owned(),
            installation_id: id("installation_id")?,
            request,
        })
    }

    pub fn issue(&self) -> Result<AccessToken, IssueError> {
        let Self { app_id, installation_id, .. } = self;
        let claims =
            json!({ "iss": app_id.to_string(), "iat": now() - CLOCK_SKEW_SECONDS, "exp": now() + ASSERTION_SECONDS });
        let assertion = jwt::sign_rs256(&self.private_key, None, &claims)?;
        let request = self.request("POST", &format!("app/installations/{installation_id}/access_tokens"), &assertion);
        let outcome = request.header("content-type", "application/json").body(self.request.to_string()).send_once();
        let (is_in_doubt, reply) = (may_have_happened(&outcome), Reply::new(&outcome?));
        if reply.is_success() {
            let token = required_text(&reply.body, "/token")?;
            return Ok(AccessToken::new(token, time::from_json(&reply.body["expires_at"]))?);
        }
        let advice = match reply.status {
            401 => format!("check that `private_key` is one of the App {app_id}'s, and this machine's clock"),
            404 => format!("check that {installation_id} is an installation of the App {app_id}"),
            422 => format!("the installation {installation_id} needs each of `repositories` and `permissions`"),
            _ => String::new(),
        };
        Err(IssueError::new(reply.error("GitHub", reply.kind(), "", reply.text("/message"), &advice), is_in_doubt))
    }

    pub fn revoke(&self, token: &str) -> Result<()> {
        let reply = Reply::new(&self.request("DELETE", "installation/token", token).send_retrying(Retry::idempotent)?);
        // A token that is dead already can't log in to revoke itself.
        if reply.is_success() || (reply.status == 401 && reply.text("/message") == "Bad credentials") {
            return Ok(());
        }
        let error = reply.error("GitHub", reply.kind(), "", reply.text("/message"), "");
        Err(Error::from(error).context("can't revoke the token"))
    }

    fn request(&self, method: &str, path: &str, bearer: &str) -> Request {
        Request::new(method, format!("{}/{path}", self.api_url))
            .header("authorization", format!("Bearer {bearer}"))
            .header("accept", "application/vnd.github+json")
            .header("user-agent", "credbay")
    }
}

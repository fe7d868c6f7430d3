//! Requests to one key vault, and what its errors mean.

use credbay_backend::settings::{base_url, identifier};
use credbay_backend::token::Login as _;
use credbay_backend::{ApiResult, Reply};
use credbay_sdk::http::{Outcome, Request};
use credbay_sdk::{ErrorKind, Problem, Result, Retry, Settings};
use serde_json::Value;

use crate::login::Login;

const API_VERSION: &str = "7.4";

const GOVERNANCE: &str = "ForbiddenByGovernancePolicy";
pub const PURGE_PROTECTED: &str = "PurgeProtected";

/// A method, and the permission that it needs, as an access policy names it.
#[derive(Clone, Copy)]
pub struct Operation(&'static str, &'static str);

pub const GET: Operation = Operation("GET", "get");
pub const LIST: Operation = Operation("GET", "list");
pub const SET: Operation = Operation("PUT", "set");
pub const DELETE: Operation = Operation("DELETE", "delete");
pub const PURGE: Operation = Operation("DELETE", "purge");
pub const RECOVER: Operation = Operation("POST", "recover");

pub struct Client {
    pub endpoint: String,
    login: Login,
}

impl Client {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        if identifier(settings, "vault", "-")?.is_none() && !settings.is_set("endpoint") {
            return Err(Problem::new("vault", "set it to the key vault's name, or `endpoint` to its URL"));
        }
        let endpoint = base_url(settings, "endpoint")?;
        Ok(Self { login: Login::new(settings, &endpoint)?, endpoint })
    }

    /// An error's code is the inner one, where there is one.
    pub fn call(&self, operation: Operation, path: &str, body: Option<&Value>) -> ApiResult {
        self.call_all(operation, &[path.to_owned()], body)?.remove(0)
    }

    /// Makes the calls in parallel. A path with a query must have `api-version` in it.
    pub fn call_all(&self, operation: Operation, paths: &[String], body: Option<&Value>) -> Result<Vec<ApiResult>> {
        let Operation(method, permission) = operation;
        let request = |token: &str, path: &String| {
            let query = if path.contains('?') { String::new() } else { format!("?api-version={API_VERSION}") };
            let request = Request::new(method, format!("{}{path}{query}", self.endpoint));
            let request = request.header("authorization", format!("Bearer {token}"));
            match body {
                Some(body) => request.header("content-type", "application/json").body(body.to_string()),
                // Key Vault refuses a POST that has no length.
                None if method == "POST" => request.body(""),
                None => request,
            }
        };
        let build = |token: &str| Ok(paths.iter().map(|path| request(token, path)).collect());
        let outcomes = self.login.send_all(&build, Retry::idempotent)?;
        Ok(outcomes.into_iter().map(|outcome| read(permission, outcome)).collect())
    }
}

fn read(permission: &str, outcome: Outcome) -> ApiResult {
    let reply = Reply::of(outcome, "check `vault` and the endpoint")?;
    if reply.is_success() {
        return Ok(reply.body);
    }
    let message = reply.text("/error/message");
    // Key Vault has no code of its own for this.
    let is_protected = reply.status == 403 && message.contains("purge protection");
    let code =
        if is_protected { PURGE_PROTECTED } else { reply.first_text(&["/error/innererror/code", "/error/code"]) };
    let is_about_rights =
        ["AccessDenied", "ForbiddenByPolicy", "ForbiddenByRbac"].contains(&code) || message.contains("permission");
    let role = if permission == "get" || permission == "list" { "User" } else { "Officer" };
    let (kind, advice) = match (reply.status, code) {
        (_, "SecretDisabled") => (ErrorKind::Other, "the secret is disabled; enable it, or delete it".to_owned()),
        (_, "ForbiddenByFirewall" | "ForbiddenByConnection") => {
            (ErrorKind::Denied, "the vault's network rules don't admit this machine".to_owned())
        }
        (_, GOVERNANCE) => (
            ErrorKind::Invalid,
            "an Azure Policy refuses this secret; if it demands an expiry, set `expires_in`".to_owned(),
        ),
        (_, PURGE_PROTECTED) => (ErrorKind::Other, String::new()),
        (401, _) => (ErrorKind::Denied, "check that the login is current, and in the vault's tenant".to_owned()),
        (403, _) if is_about_rights => (
            ErrorKind::Denied,
            format!(
                "the login needs the secret permission `{permission}`, which the role Key Vault Secrets {role} has"
            ),
        ),
        (404, _) if code != "SecretNotFound" => (ErrorKind::Other, "check `vault` and the endpoint".to_owned()),
        _ => (reply.kind(), String::new()),
    };
    Err(reply.error("Key Vault", kind, code, message, &advice))
}

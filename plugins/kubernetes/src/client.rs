//! Requests about one Secret, and what the API server's errors mean.

use credbay_backend::Reply;
use credbay_backend::settings::{base_url, identifier};
use credbay_sdk::http::Request;
use credbay_sdk::{ErrorKind, Problem, Result, Retry, Settings};
use serde_json::Value;

use crate::login;

pub struct Client {
    url: String,
    /// "Secret `NAME` in the namespace `NAMESPACE`", for messages.
    subject: String,
    login: Vec<(String, String)>,
}

impl Client {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let name =
            |setting| identifier(settings, setting, "-.")?.ok_or_else(|| Problem::new(setting, "it is required"));
        let (address, namespace, secret) = (base_url(settings, "address")?, name("namespace")?, name("secret")?);
        let url = format!("{address}/api/v1/namespaces/{namespace}/secrets/{secret}");
        Ok(Self {
            url,
            subject: format!("Secret `{secret}` in the namespace `{namespace}`"),
            login: login::headers(settings)?,
        })
    }

    pub fn get(&self) -> Result<Value> {
        self.send("get", Request::get(&self.url))
    }

    /// Gives the Secret as the patch has left it.
    pub fn patch(&self, patch: &Value) -> Result<Value> {
        let request = Request::new("PATCH", &self.url).header("content-type", "application/merge-patch+json");
        self.send("patch", request.body(patch.to_string()))
    }

    fn send(&self, verb: &str, request: Request) -> Result<Value> {
        let mut request = request.header("accept", "application/json");
        for (name, value) in &self.login {
            request = request.header(name, value);
        }
        let reply = Reply::of(request.send_retrying(Retry::idempotent), "check `address`")?;
        if reply.is_success() && reply.text("/kind") == "Secret" {
            return Ok(reply.body);
        }
        let subject = &self.subject;
        let (kind, advice) = match reply.status {
            401 => (ErrorKind::Denied, "the login has expired, or is not for this cluster".to_owned()),
            403 => (ErrorKind::Denied, format!("the login needs the verb `{verb}` on the {subject}")),
            // A mistyped namespace looks the same, so a missing Secret is never an empty one.
            404 if ["secrets", "namespaces"].contains(&reply.text("/details/kind")) => {
                (ErrorKind::Invalid, format!("there is no {subject}; create it, or check `secret` and `namespace`"))
            }
            413 | 422 => (ErrorKind::Invalid, "a Secret holds at most 1 MiB, and an immutable one can't change".into()),
            409 => (ErrorKind::Unavailable, "another writer changed the Secret meanwhile; try again".to_owned()),
            200..=404 => (reply.kind(), "check `address`".to_owned()),
            _ => (reply.kind(), String::new()),
        };
        // The message about a refused patch may quote the Secret's other values.
        let message = if verb == "get" || reply.status == 403 { reply.text("/message") } else { "" };
        Err(reply.error("the API server", kind, reply.text("/reason"), message, &advice).into())
    }
}

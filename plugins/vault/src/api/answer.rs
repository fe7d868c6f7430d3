//! What Vault answered, and the error that a failure becomes.
//!
//! Messages can end up in a build's public log, so they are in our own words and never Vault's.

use std::time::Duration;

use credbay_sdk::http::Response;
use credbay_sdk::{Error, ErrorKind, Result};
use serde_json::Value;

use super::Call;

pub struct Answer {
    pub status: u16,
    response: Response,
    /// Vault's error text in lower case. It is empty on success, and for another server's answer.
    error_text: String,
    is_from_vault: bool,
    path: String,
    capability: &'static str,
    is_of_terraform: bool,
}

/// Causes that are known by a phrase in a failure's body. The first that fits is taken.
#[rustfmt::skip]
const CAUSES: &[(&str, ErrorKind, &str)] = {
    use ErrorKind::{Denied, Invalid};
    &[
        ("no handler for route", Invalid, "there is no such mount"),
        ("invalid path for a versioned k/v", Invalid, "the mount is KV version 2"),
        ("namespace not found", Invalid, "there is no such namespace"),
        ("unsupported path", Invalid, "the engine that is mounted there has no such path"),
        ("http request to an https server", Invalid, "it speaks TLS, so `address` needs https://"),
        ("exceeds allowed", Invalid, "the value is too large for Vault"),
        ("too large", Invalid, "the value is too large for Vault"),
        ("had one use left", Denied, "the Vault token has run out of uses"),
    ]
};

/// Other engines use the same phrases for other things.
#[rustfmt::skip]
const TERRAFORM_CAUSES: &[(&str, ErrorKind, &str)] = {
    use ErrorKind::Other;
    &[
        ("unauthorized", Other, "the Terraform API refuses the engine's own token; run the `configure` action"),
        ("resource not found", Other, "the Terraform API knows no such user, team or organization"),
        ("error creating terraform token", Other, "the Terraform API gave Vault no token; see Vault's log"),
    ]
};

impl Answer {
    pub(super) fn new(call: &Call, response: Response, is_of_terraform: bool) -> Self {
        let status = response.status();
        let body = response.body().trim_ascii();
        let text = match status {
            ..400 => String::new(),
            _ => String::from_utf8_lossy(body).to_ascii_lowercase(),
        };
        let is_from_vault = match status {
            ..400 => body.is_empty() || body.starts_with(b"{"),
            // Vault's HTTP server refuses these before its API sees them, and so without JSON.
            400 if body.is_empty() || text.starts_with("client sent an http request") => true,
            _ => {
                let json: Value = serde_json::from_str(&text).unwrap_or_default();
                json["errors"].is_array() || json["request_id"].is_string()
            }
        };
        let error_text = if is_from_vault { text } else { String::new() };
        Self {
            status,
            response,
            error_text,
            is_from_vault,
            path: call.path.clone(),
            capability: call.capability,
            is_of_terraform,
        }
    }

    /// A gateway's sign-in page may come with 200, and is no success.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status) && self.is_from_vault
    }

    /// Whether Vault itself, and not a gateway, refused the token or found a right missing.
    pub fn is_denial(&self) -> bool {
        self.status == 403 && self.is_from_vault
    }

    pub fn is_redirect(&self) -> bool {
        (300..400).contains(&self.status)
    }

    /// Whether the body has the shape that Vault gives it.
    pub fn is_from_vault(&self) -> bool {
        self.is_from_vault
    }

    pub fn retry_after(&self) -> Option<Duration> {
        self.response.retry_after()
    }

    /// Itself on success, and otherwise its error.
    pub fn success(self) -> Result<Self> {
        match self.is_success() {
            true => Ok(self),
            false => Err(self.error()),
        }
    }

    /// Whether it is Vault's plain "nothing here", and no other 404.
    pub fn is_nothing(&self) -> bool {
        let compact = self.error_text.bytes().filter(|b| !b.is_ascii_whitespace());
        self.status == 404 && compact.eq(r#"{"errors":[]}"#.bytes())
    }

    /// Whether a failure's body has this lower-case phrase.
    pub fn says(&self, phrase: &str) -> bool {
        self.error_text.contains(phrase)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.response.header(name)
    }

    pub fn text(&self) -> &str {
        self.response.text().unwrap_or_default()
    }

    /// Null when the body is not JSON.
    pub fn json(&self) -> Value {
        serde_json::from_str(self.text()).unwrap_or_default()
    }

    /// The names that a listing gave, sorted. Vault answers an empty folder with 404.
    pub fn names(self) -> Result<Vec<String>> {
        if self.is_nothing() {
            return Ok(Vec::new());
        }
        let answer = self.success()?;
        let listing = answer.json();
        let names = listing["data"]["keys"].as_array();
        let names = names.ok_or_else(|| answer.unexpected())?.iter();
        let mut names: Vec<_> = names.filter_map(Value::as_str).map(String::from).collect();
        names.sort_unstable();
        Ok(names)
    }

    pub fn error(&self) -> Error {
        let Self { status, path, .. } = self;
        if !self.is_from_vault && !matches!(status, 413 | 414 | 431) {
            return self.unexpected();
        } else if *status == 403 {
            let capability = self.capability;
            return Error::denied(format!("Vault denied access: the token's policy needs {capability} on `{path}`"));
        }
        let of_engine = TERRAFORM_CAUSES.iter().filter(|_| self.is_of_terraform);
        let known = CAUSES.iter().chain(of_engine).find(|(phrase, ..)| self.says(phrase));
        let (kind, cause) = match (known, status) {
            (Some(&(_, kind, cause)), _) => (kind, cause),
            (_, 413) => (ErrorKind::Invalid, "the value is too large for Vault or for a gateway in front of it"),
            (_, 414 | 431) => (ErrorKind::Invalid, "the path or the token is too long"),
            (_, 400) if self.error_text.is_empty() => {
                (ErrorKind::Invalid, "it takes no unprintable character in a path")
            }
            (_, 400..500) if !self.json()["errors"].is_array() => return self.unexpected(),
            (_, 500..) => (ErrorKind::Unavailable, "see Vault's log"),
            _ => (ErrorKind::Other, "see Vault's audit log"),
        };
        let message = format!("Vault answered {status} for `{path}`: {cause}");
        Error::new(kind, message)
    }

    /// For an answer that lacks what Vault always sends.
    pub fn unexpected(&self) -> Error {
        let Self { status, path, .. } = self;
        if !self.is_from_vault {
            let (kind, advice) = match status {
                401 | 403 | 407 => (ErrorKind::Denied, "if it is a gateway that needs credentials, set `headers`"),
                500.. => (ErrorKind::Unavailable, "see the gateway's log"),
                _ => (ErrorKind::Other, "check `address`, and `headers` if it is a gateway"),
            };
            let message =
                format!("something in front of Vault, not Vault itself, answered {status} for `{path}`: {advice}");
            return Error::new(kind, message);
        }
        let cause = match self.json()["wrap_info"].is_object() {
            true => "it is response-wrapped, which credbay did not ask for",
            false => "check `address`, `path`, `mount` and `kv_version`",
        };
        Error::other(format!("the answer ({status}) for `{path}` is not what Vault would give: {cause}"))
    }
}

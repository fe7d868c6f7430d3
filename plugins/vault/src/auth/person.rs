//! The logins that need a person: `oidc` in a browser, and `ldap` and `userpass` with a password.

use credbay_backend::token::fingerprint;
use credbay_sdk::http::encode_segment;
use credbay_sdk::{Error, Problem, Result, Settings, browser, prompt, random_bytes};
use serde_json::json;

use super::method::Credentials;
use crate::api::{Answer, Call, Transport};

/// Vault's own CLI uses this port and path, so roles allow them already.
const DEFAULT_PORT: u16 = 8250;
const CALLBACK: &str = "/oidc/callback";

pub enum Person {
    Browser { port: u16 },
    Password { username: Option<String> },
}

impl Person {
    pub fn is_needed_for(method: &str) -> bool {
        ["oidc", "ldap", "userpass"].contains(&method)
    }

    pub fn new(method: &str, settings: &Settings) -> Result<Self, Problem> {
        if method != "oidc" {
            return Ok(Self::Password { username: settings.text("username").map(|name| name.trim().to_owned()) });
        }
        let port = settings.integer("oidc_port").map_or(Ok(DEFAULT_PORT), u16::try_from);
        Ok(Self::Browser { port: port.map_err(|_| Problem::new("oidc_port", "it must be from 0 to 65535"))? })
    }

    /// Gives Vault's answer to the login.
    pub fn log_in(&self, transport: &mut Transport, credentials: &Credentials) -> Result<Answer> {
        match self {
            Self::Browser { port } => with_browser(transport, credentials, *port),
            Self::Password { username } => with_password(transport, &credentials.mount, username.clone()),
        }
    }
}

fn with_password(transport: &mut Transport, mount: &str, username: Option<String>) -> Result<Answer> {
    let username = username.map_or_else(|| prompt::ask("User name:"), Ok)?;
    let username = username.trim();
    if ["", ".", ".."].contains(&username) || username.contains('/') {
        return Err(Error::invalid("the user name is empty, or would be taken for a path"));
    }
    let password = prompt::ask_secret("Password:")?;
    if password.is_empty() {
        return Err(Error::invalid("the password is empty"));
    }
    // A name that was typed may be the password, given one line too early.
    let call = Call::post(format!("{mount}/login/{username}"), &json!({ "password": password }));
    transport.send(&call.shown_as(format!("{mount}/login/USER")), None)
}

fn with_browser(transport: &mut Transport, credentials: &Credentials, port: u16) -> Result<Answer> {
    let mount = &credentials.mount;
    let redirect_uri = format!("http://localhost:{}{CALLBACK}", browser::listen(port)?);
    // Vault asks for this again at the end, so the redirect is of no use to whoever else sees it.
    let nonce = fingerprint(&format!("{:?}", random_bytes::<32>()));
    let mut fields = credentials.fields.clone();
    fields["redirect_uri"] = redirect_uri.as_str().into();
    fields["client_nonce"] = nonce.as_str().into();
    let answer = transport.send(&Call::post(format!("{mount}/oidc/auth_url"), &fields).repeatable(), None)?;
    if !answer.is_success() {
        return Ok(answer);
    }
    let json = answer.json();
    let url = json["data"]["auth_url"].as_str().unwrap_or_default();
    let Some(state) = url.split(['?', '&']).find_map(|pair| pair.strip_prefix("state=")) else {
        return Err(Error::denied(format!(
            "Vault gave no page to log in at: the role at `{mount}` needs {redirect_uri} in its \
             allowed_redirect_uris, and Vault must be able to reach the provider"
        )));
    };
    browser::open(url)?;
    let redirect = browser::wait_for_redirect(CALLBACK, state)?;
    if let Some(code) = redirect.parameter("error") {
        let code: String = code.chars().filter(|c| c.is_ascii_lowercase() || *c == '_').take(40).collect();
        return Err(Error::denied(format!("the identity provider refused the login ({code})")));
    }
    let (callback, code) = (format!("{mount}/oidc/callback"), redirect.parameter("code").unwrap_or_default());
    if redirect.is_form() {
        // Vault keeps what was posted, and its answer is a page for a browser.
        let form = json!({ "state": state, "code": code, "id_token": redirect.parameter("id_token") });
        transport.send(&Call::post(&callback, &form), None)?;
    }
    let query = format!("state={state}&code={}&client_nonce={nonce}", encode_segment(code));
    transport.send(&Call::read(callback).query(&query).once(), None)
}

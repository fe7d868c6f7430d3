//! A private module registry: it demands a bearer token, and issues one through `tofu login`.

use std::sync::{Arc, Mutex};

use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Ca, Request, Response, Server, module_archive};

const AUTHORIZATION_CODE: &str = "an-authorization-code";

pub struct Registry {
    pub ca: Ca,
    pub server: Server,
    state: Arc<Mutex<State>>,
}

struct State {
    token: String,
    pkce_challenge: Option<String>,
}

impl Registry {
    /// A registry that accepts this token only, and hands it to whoever logs in.
    pub fn new(token: &str) -> Self {
        let ca = Ca::new();
        let state = Arc::new(Mutex::new(State { token: token.to_owned(), pkce_challenge: None }));
        let shared = state.clone();
        let server = Server::https(&ca, move |request| shared.lock().unwrap().answer(request));
        Self { ca, server, state }
    }

    /// `127.0.0.1:PORT`, the name that credentials go by.
    pub fn host(&self) -> String {
        self.server.host()
    }

    /// Accepts and issues another token from now on.
    pub fn set_token(&self, token: &str) {
        self.state.lock().unwrap().token = token.to_owned();
    }

    /// The distinct bearer tokens presented since the last call, sorted.
    pub fn take_tokens(&self) -> Vec<String> {
        let requests = self.server.take_requests();
        let mut tokens: Vec<_> = requests.iter().filter_map(Request::bearer).map(String::from).collect();
        tokens.sort();
        tokens.dedup();
        tokens
    }
}

impl State {
    fn answer(&mut self, request: &Request) -> Response {
        match request.path.as_str() {
            "/.well-known/terraform.json" => discovery(),
            "/authorize" => self.authorize(request).unwrap_or(Response::new(400)),
            "/token" => self.issue(request),
            // OpenTofu sends no token with the download itself.
            "/archive.zip" => Response::text(200, module_archive()),
            _ if request.bearer() != Some(&self.token) => Response::new(401),
            path if path.ends_with("/versions") => {
                Response::json(200, json!({ "modules": [{ "versions": [{ "version": "1.0.0" }] }] }))
            }
            path if path.ends_with("/download") => Response::new(204).header("X-Terraform-Get", "/archive.zip"),
            _ => Response::new(404),
        }
    }

    /// Consents at once, by sending the browser to the CLI's callback.
    fn authorize(&mut self, request: &Request) -> Option<Response> {
        self.pkce_challenge = Some(request.query("code_challenge")?);
        let mut callback = url::Url::parse(&request.query("redirect_uri")?).ok()?;
        callback
            .query_pairs_mut()
            .append_pair("code", AUTHORIZATION_CODE)
            .append_pair("state", &request.query("state")?);
        Some(Response::redirect(302, callback.as_str()))
    }

    fn issue(&self, request: &Request) -> Response {
        let verifier = request.form("code_verifier").unwrap_or_default();
        let challenge = data_encoding::BASE64URL_NOPAD.encode(&Sha256::digest(verifier));
        if self.pkce_challenge == Some(challenge) && request.form("code").as_deref() == Some(AUTHORIZATION_CODE) {
            Response::json(200, json!({ "access_token": self.token, "token_type": "bearer" }))
        } else {
            Response::json(400, json!({ "error": "invalid_grant" }))
        }
    }
}

fn discovery() -> Response {
    let login = json!({
        "client": "tofu-cli",
        "grant_types": ["authz_code"],
        "authz": "/authorize",
        "token": "/token",
        "ports": [20000, 29999],
    });
    Response::json(200, json!({ "modules.v1": "/modules/", "login.v1": login }))
}

//! A home whose store `team` reaches a real Vault through a front.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::json;

use crate::support::{Home, Request, Response, Server, Vault, await_that};

pub const HOST: &str = "a.example";
pub const TOKEN: &str = "the-first-token";

/// What the front does with a request.
#[derive(Clone, Copy)]
pub enum Front {
    Passes,
    PassesAfter(Duration),
    Answers(u16),
    /// It answers each read with 503, and passes writes.
    FailsReads,
    /// It holds each request until it is set to something else.
    Freezes,
    /// It passes each request, and holds the reply until it is set to `Passes`.
    HoldsReplies,
    /// As `Passes`, except that the replies that are being held stay held.
    PassesButHolds,
}

pub struct Site {
    pub home: Home,
    pub mount: String,
    server: Server,
    front: Arc<Mutex<Front>>,
    has_held: Arc<AtomicBool>,
}

impl Site {
    /// `keys` are further keys of the store, which has a token for `HOST`.
    pub fn new(keys: &str) -> Self {
        let (vault, front) = (Vault::shared(), Arc::new(Mutex::new(Front::Passes)));
        let has_held = Arc::new(AtomicBool::new(false));
        let (mode, held) = (Arc::clone(&front), Arc::clone(&has_held));
        let server = Server::http(move |request| answer(request, &mode, &held));
        let mut site = Self { home: Home::new(), mount: vault.mount_kv(1), server, front, has_held };
        site.put(HOST, TOKEN);
        let login = site.login();
        site.home.set_env("VAULT_TOKEN", login);
        site.configure(keys);
        site
    }

    pub fn configure(&self, keys: &str) {
        let hosts = if keys.contains("gocd") || keys.contains("hosts") { "" } else { "hosts = ['*.example']" };
        let (url, mount) = (self.server.url(), &self.mount);
        let settings = format!("address = '{url}', path = '{mount}/tofu', mount = '{mount}', kv_version = 1");
        self.home.config(format!("[stores.team]\nplugin = 'vault'\n{hosts}\n{keys}\nsettings = {{ {settings} }}"));
    }

    /// A new Vault token that may do anything in the mount.
    pub fn login(&self) -> String {
        let rights = r#"["create", "read", "update", "delete", "list"]"#;
        Vault::shared().token(&format!(r#"path "{}/*" {{ capabilities = {rights} }}"#, self.mount))
    }

    /// Changes a token behind credbay's back.
    pub fn put(&self, key: &str, token: &str) {
        Vault::shared().write(&format!("{}/tofu/{key}", self.mount), json!({ "token": token }));
    }

    pub fn set_front(&self, front: Front) {
        *self.front.lock().unwrap() = front;
    }

    /// Waits until Vault has answered a request whose reply the front holds.
    pub fn await_held_reply(&self) {
        await_that(|| self.has_held.load(SeqCst));
    }

    /// How many requests have come since the last time that this was asked.
    pub fn requests(&self) -> usize {
        self.server.take_requests().len()
    }
}

fn answer(request: &Request, mode: &Mutex<Front>, held: &AtomicBool) -> Response {
    for _ in 0..6000 {
        let front = *mode.lock().unwrap();
        match front {
            Front::Freezes => std::thread::sleep(Duration::from_millis(10)),
            Front::Answers(status) => return Response::json(status, json!({ "errors": ["staged"] })),
            Front::FailsReads if request.method == "GET" => {
                return Response::json(503, json!({ "errors": ["staged"] }));
            }
            Front::Passes | Front::PassesButHolds | Front::FailsReads => return pass_on(request),
            Front::HoldsReplies => {
                let response = pass_on(request);
                held.store(true, SeqCst);
                await_that(|| matches!(*mode.lock().unwrap(), Front::Passes));
                return response;
            }
            Front::PassesAfter(delay) => {
                let response = pass_on(request);
                std::thread::sleep(delay);
                return response;
            }
        }
    }
    Response::hang_up()
}

fn pass_on(request: &Request) -> Response {
    let mut vault = TcpStream::connect(Vault::shared().url().trim_start_matches("http://")).unwrap();
    let (token, body) = (request.header("x-vault-token").unwrap_or_default(), request.text());
    let (method, target, length) = (&request.method, &request.target, body.len());
    write!(vault, "{method} {target} HTTP/1.0\r\nX-Vault-Token: {token}\r\nContent-Length: {length}\r\n\r\n{body}")
        .unwrap();
    let mut answer = String::new();
    vault.read_to_string(&mut answer).unwrap();
    let body = answer.split_once("\r\n\r\n").unwrap().1;
    Response::new(answer[9..12].parse().unwrap()).header("content-type", "application/json").body(body)
}

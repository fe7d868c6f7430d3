//! A real Vault on loopback, and its API as the root user.
//!
//! ```ignore
//! let vault = Vault::shared();
//! let mount = vault.mount_kv(2);
//! vault.write(&format!("{mount}/data/ci"), json!({ "data": { "password": "s3cret" } }));
//! let token = vault.token(&format!(r#"path "{mount}/data/ci" {{ capabilities = ["read"] }}"#));
//! ```

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering::SeqCst};
use std::sync::{LazyLock, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{Response, tool};

/// Runs a command until stdin closes, as it does however the test process ends.
const TETHER: &str = r#"trap '' INT TERM; "$@" </dev/null >"$HOME/log" 2>&1 &
read -r _; kill -9 $!; wait; rm -rf "$HOME""#;

/// One `vault` process. It ends when dropped, and at the latest with the test run.
pub struct Vault {
    pub root_token: String,
    port: u16,
    dir: PathBuf,
    tether: Mutex<Child>,
}

impl Vault {
    /// The test run's common dev server. Use mounts of your own on it, and never seal it.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Vault> = LazyLock::new(Vault::start);
        &SHARED
    }

    /// A dev server for one test, with KV v2 at `secret/`.
    pub fn start() -> Self {
        Self::start_with("")
    }

    /// A dev server with more config, such as another listener.
    pub fn start_with(config: &str) -> Self {
        let (port, root_token) = (Self::free_port(), Self::unique("root-token"));
        let args = [
            "server",
            "-dev",
            "-dev-no-store-token",
            &format!("-dev-listen-address=127.0.0.1:{port}"),
            &format!("-dev-root-token-id={root_token}"),
        ];
        let mut vault = Self::launch(port, &args, config, "Development mode should NOT be used");
        vault.root_token = root_token;
        // A new KV v2 mount refuses requests for a moment.
        vault.await_status("secret/config", 200);
        vault
    }

    /// Any `vault` command that serves on `port`, once it has logged `ready`.
    pub fn launch(port: u16, args: &[&str], config: &str, ready: &str) -> Self {
        let dir = tempfile::tempdir().unwrap().keep();
        fs::write(dir.join("config.hcl"), config).unwrap();
        let tether = Command::new("/bin/sh")
            .args(["-c", TETHER, "tether"])
            .arg(tool("vault"))
            .args(args)
            .arg("-config=config.hcl")
            .env_clear()
            .env("HOME", &dir)
            .env("PATH", "/usr/bin:/bin")
            .current_dir(&dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        let vault = Self { root_token: String::new(), port, dir, tether: Mutex::new(tether.unwrap()) };
        vault.await_that("it to start", || {
            let log = vault.log();
            assert!(!log.contains("Error "), "Vault did not start:\n{log}");
            log.contains(ready)
        });
        vault
    }

    /// A free port whose successor, which Vault takes for its cluster, is free too.
    pub fn free_port() -> u16 {
        static NEXT: LazyLock<AtomicU16> = LazyLock::new(|| fastrand::u16(..).into());
        let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
        // Below the range from which the system picks, so that no other test is handed one.
        std::iter::repeat_with(|| 12_000 + NEXT.fetch_add(1, SeqCst) % 8192 * 2)
            .find(|&port| is_free(port) && is_free(port + 1))
            .unwrap()
    }

    /// A name that no other test uses.
    pub fn unique(prefix: &str) -> String {
        format!("{prefix}-{:012x}", fastrand::u64(..1 << 48))
    }

    /// `http://127.0.0.1:PORT`
    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// Ends the process at once, as a crash would.
    pub fn kill(&self) {
        // Waiting closes the tether's stdin.
        let _ = self.tether.lock().unwrap().wait();
    }

    /// Mounts a KV engine under a new name, which it returns.
    pub fn mount_kv(&self, version: u8) -> String {
        let mount = Self::unique("kv");
        self.mount_kv_at(&mount, version);
        mount
    }

    pub fn mount_kv_at(&self, mount: &str, version: u8) {
        let engine = json!({ "type": "kv", "options": { "version": version.to_string() } });
        self.write(&format!("sys/mounts/{mount}"), engine);
        if version == 2 {
            self.await_status(&format!("{mount}/config"), 200);
        }
    }

    /// Saves a policy under a new name, which it returns.
    pub fn policy(&self, rules: &str) -> String {
        let name = Self::unique("policy");
        self.write(&format!("sys/policy/{name}"), json!({ "policy": rules }));
        name
    }

    /// A token with these rules and the default policy.
    pub fn token(&self, rules: &str) -> String {
        self.token_with(rules, json!({}))
    }

    /// Takes the parameters of `auth/token/create`, such as `ttl`.
    pub fn token_with(&self, rules: &str, mut parameters: Value) -> String {
        parameters["policies"] = json!([self.policy(rules)]);
        let created = self.write("auth/token/create", parameters);
        created["auth"]["client_token"].as_str().unwrap().to_owned()
    }

    /// The `data` of a read that must succeed.
    #[track_caller]
    pub fn read(&self, path: &str) -> Value {
        self.must("GET", path, &Value::Null)["data"].take()
    }

    /// The whole answer to a read with another token than root's.
    pub fn read_as(&self, token: &str, path: &str) -> Value {
        let headers = [("X-Vault-Token".to_owned(), token.to_owned())];
        serde_json::from_slice(&self.send("GET", &format!("/v1/{path}"), &headers, b"").body).unwrap()
    }

    /// The whole answer to a write that must succeed.
    #[track_caller]
    pub fn write(&self, path: &str, body: Value) -> Value {
        self.must("POST", path, &body)
    }

    #[track_caller]
    pub fn delete(&self, path: &str) {
        self.must("DELETE", path, &Value::Null);
    }

    /// The status of a read.
    pub fn status(&self, path: &str) -> u16 {
        self.call("GET", path, &Value::Null).status
    }

    #[track_caller]
    pub fn await_status(&self, path: &str, status: u16) {
        self.await_that(path, || self.status(path) == status);
    }

    /// Polls, with a limit that only a hang reaches.
    #[track_caller]
    pub fn await_that(&self, what: &str, mut holds: impl FnMut() -> bool) {
        let start = Instant::now();
        while !holds() {
            let in_time = start.elapsed() < Duration::from_secs(180);
            assert!(in_time, "gave up waiting for {what}:\n{}", self.log());
            thread::sleep(Duration::from_millis(50));
        }
    }

    /// Sends a request as it is, and returns the answer as it came.
    pub fn send(&self, method: &str, target: &str, headers: &[(String, String)], body: &[u8]) -> Response {
        // With HTTP/1.0 the answer is never chunked, and ends with the connection.
        let mut head = format!("{method} {target} HTTP/1.0\r\n");
        let is_length = |name: &str| name.eq_ignore_ascii_case("content-length");
        for (name, value) in headers.iter().filter(|(name, _)| !is_length(name)) {
            head += &format!("{name}: {value}\r\n");
        }
        head += &format!("Content-Length: {}\r\n\r\n", body.len());
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();

        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut parsed = httparse::Response::new(&mut headers);
        let Ok(httparse::Status::Complete(length)) = parsed.parse(&bytes) else {
            return Response::hang_up();
        };
        let response = Response::text(parsed.code.unwrap(), &bytes[length..]);
        let kept = parsed.headers.iter().filter(|one| !is_length(one.name));
        kept.fold(response, |response, header| response.header(header.name, &String::from_utf8_lossy(header.value)))
    }

    fn call(&self, method: &str, path: &str, body: &Value) -> Response {
        let token = [("X-Vault-Token".to_owned(), self.root_token.clone())];
        let body = Some(body).filter(|body| !body.is_null());
        let body = body.map(Value::to_string).unwrap_or_default();
        self.send(method, &format!("/v1/{path}"), &token, body.as_bytes())
    }

    #[track_caller]
    fn must(&self, method: &str, path: &str, body: &Value) -> Value {
        let Response { status, body, .. } = self.call(method, path, body);
        let text = String::from_utf8_lossy(&body);
        assert!(status / 100 == 2, "{method} {path} gave {status}: {text}");
        serde_json::from_str(&text).unwrap_or_default()
    }

    fn log(&self) -> String {
        fs::read_to_string(self.dir.join("log")).unwrap_or_default()
    }
}

impl Drop for Vault {
    fn drop(&mut self) {
        self.kill();
    }
}

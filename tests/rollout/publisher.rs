//! A real registry on loopback, and someone who pushes to it and signs with the real cosign.

use std::fs;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::support::{Ca, Home, Response, Run, Running, Server, Vault, tool};

pub const PASSWORD: &str = "registry-password";
/// The user `ci`, with the bcrypt hash of `PASSWORD`.
const HTPASSWD: &str = "ci:$2b$04$/JgfPfmffNPhX8nO/X6T2O.9fnyecMrG7/yVzygA5ICMAnvCEtRm.\n";

/// With these, cosign contacts no transparency log and no TUF repository.
const BUNDLE: &str = "--signing-config signing.json --trusted-root root.json";
const NO_LOG: &str = "--use-signing-config=false --tlog-upload=false";

#[derive(Clone, Copy)]
pub enum Layout {
    Bundle,
    Legacy,
}

pub struct Publisher {
    /// `127.0.0.1:PORT`
    pub host: String,
    registry: Option<Running>,
    /// Stands between the peers and anything that isn't loopback, and must never be asked.
    outside: Server,
    pub home: Home,
    pub ca: Ca,
}

impl Publisher {
    /// Its registry speaks plain HTTP to anyone.
    pub fn open() -> Self {
        Self::start(false)
    }

    /// Its registry demands TLS and a password.
    pub fn private() -> Self {
        Self::start(true)
    }

    fn start(is_private: bool) -> Self {
        let (mut home, ca, host) = (Home::new(), Ca::new(), format!("127.0.0.1:{}", Vault::free_port()));
        let storage = format!("storage: {{ filesystem: {{ rootdirectory: {:?} }} }}", home.path("storage"));
        let mut config = format!("version: 0.1\nlog: {{ level: error }}\n{storage}\nhttp:\n  addr: {host}\n");
        if is_private {
            let identity = ca.loopback();
            let (cert, key) = (home.write("cert.pem", identity.cert_pem), home.write("key.pem", identity.key_pem));
            config += &format!("  tls: {{ certificate: {cert:?}, key: {key:?} }}\n");
            config += &format!("auth: {{ htpasswd: {{ realm: test, path: {:?} }} }}\n", home.write("users", HTPASSWD));
        }
        let mut registry = home.command(tool("docker-registry")).arg("serve").arg(home.write("r.yml", config)).spawn();
        let start = Instant::now();
        while TcpStream::connect(&host).is_err() {
            assert!(registry.is_running() && start.elapsed() < Duration::from_secs(180), "{}", registry.kill());
            std::thread::sleep(Duration::from_millis(20));
        }
        let outside = Server::http(|_| Response::new(403));
        home.set_env("HTTPS_PROXY", outside.url()).set_env("HTTP_PROXY", outside.url());
        home.set_env("SSL_CERT_FILE", ca.path()).set_env("COSIGN_PASSWORD", "");
        let publisher = Self { host, registry: Some(registry), outside, home, ca };
        publisher.log_in(&publisher.home, PASSWORD);
        publisher
    }

    /// Leaves a login in Docker's config, as `docker login` does when there is no helper.
    pub fn log_in(&self, home: &Home, password: &str) {
        let auth = data_encoding::BASE64.encode(format!("ci:{password}").as_bytes());
        home.write(".docker/config.json", serde_json::json!({ "auths": { &self.host: { "auth": auth } } }).to_string());
    }

    pub fn stop_registry(&mut self) {
        self.registry = None;
    }

    /// The location of `NAME:TAG` in the registry.
    pub fn at(&self, name: &str) -> String {
        format!("oci://{}/credbay/{name}", self.host)
    }

    /// Gives the artifact's name by its digest.
    #[track_caller]
    pub fn push(&self, file: &Path, name: &str) -> String {
        self.home.credbay(["plugin", "push"]).arg(file).arg(self.at(name)).run().ok().stdout.trim().to_owned()
    }

    /// The file in which the registry keeps a blob.
    pub fn blob(&self, sha256: &str) -> PathBuf {
        self.home.path(format!("storage/docker/registry/v2/blobs/sha256/{sha256:.2}/{sha256}/data"))
    }

    /// Runs oras or cosign. The arguments are split at spaces.
    pub fn peer(&self, program: &str, arguments: &str) -> Run {
        self.home.command(tool(program)).args(arguments.split(' '))
    }

    /// The public half of the key pair of this name, which is made on first use.
    pub fn key(&self, name: &str) -> PathBuf {
        let public = self.home.work().join(format!("{name}.pub"));
        if !public.exists() {
            self.peer("cosign", &format!("generate-key-pair --output-key-prefix {name}")).run().ok();
            self.peer("cosign", "signing-config create --out signing.json").run().ok();
            self.peer("cosign", "trusted-root create --out root.json").run().ok();
        }
        public
    }

    pub fn sign(&self, key: &str, layout: Layout, artifact: &str) {
        match layout {
            Layout::Bundle => self.with_key(key, "sign", &format!("{BUNDLE} {artifact}")),
            Layout::Legacy => self.with_key(key, "sign", &format!("{NO_LOG} --new-bundle-format=false {artifact}")),
        }
    }

    pub fn attest(&self, key: &str, artifact: &str) {
        self.home.write(self.home.work().join("claim.json"), r#"{"scanned": true}"#);
        self.with_key(
            key,
            "attest",
            &format!("{BUNDLE} --type https://corp.test/scan --predicate claim.json {artifact}"),
        );
    }

    /// Gives the bundle that signs a plain file.
    pub fn sign_file(&self, key: &str, file: &Path) -> Vec<u8> {
        self.with_key(key, "sign-blob", &format!("{NO_LOG} --bundle file.json {}", file.display()));
        fs::read(self.home.work().join("file.json")).unwrap()
    }

    /// A policy that trusts the key `corp` for all of the registry's repositories under `credbay`.
    pub fn policy_for(&self, home: &Home) -> String {
        home.write("etc/corp.pub", fs::read(self.key("corp")).unwrap());
        format!("[[publishers]]\nrepository = \"{}/credbay/*\"\nkey = \"corp.pub\"\n", self.host)
    }

    fn with_key(&self, key: &str, verb: &str, arguments: &str) {
        self.key(key);
        self.peer("cosign", &format!("{verb} -y --key {key}.key {arguments}")).run().ok();
    }
}

impl Drop for Publisher {
    fn drop(&mut self) {
        assert!(
            std::thread::panicking() || self.outside.connections() == 0,
            "a peer tried to reach an outside service"
        );
    }
}

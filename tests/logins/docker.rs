//! Docker's own client, against a real registry. It logs in by itself when it finds no engine.

use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{DOCKER_HELPER, Home, Run, Running, Vault, keys_of, put, tool};

const PASSWORD: &str = "plum-password";
const JSON_KEY: &str = "{\n  \"id\": \"pear\"\n}";
/// The bcrypt hashes of the two passwords above.
const HTPASSWD: &str = "ann:$2b$04$abcdefghijklmnopqrstuuvXFtDCiYcIIvigR5WpfJDo/QWPCp.7q
_json_key:$2b$04$abcdefghijklmnopqrstuuBtLv6LgMcf8VHEaW2mi7vbvo9AGibb6
";

/// A home with this config.json, and a registry that ends with it.
struct Client {
    home: Home,
    host: String,
    _registry: Running,
}

impl Client {
    fn new(docker_config: &str) -> Self {
        let (mut home, host) = (Home::new(), format!("127.0.0.1:{}", Vault::free_port()));
        let no_engine = format!("unix://{}", home.path("no-engine.sock").display());
        home.set_env("DOCKER_HOST", no_engine).write(".docker/config.json", docker_config);
        let auth = json!({ "htpasswd": { "realm": "test", "path": home.write("htpasswd", HTPASSWD) } });
        let config = json!({ "version": 0.1, "storage": { "inmemory": {} }, "http": { "addr": host }, "auth": auth });
        let config = home.write("registry.yml", config.to_string());
        let mut registry = home.command(tool("docker-registry")).arg("serve").arg(config).spawn();
        while TcpStream::connect(&host).is_err() {
            if !registry.is_running() {
                panic!("the registry did not start:\n{}", registry.wait());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Self { home, host, _registry: registry }
    }

    fn docker(&self, verb: &str) -> Run {
        self.home.command(tool("docker")).args([verb, &self.host])
    }

    fn log_in(&self, username: &str, password: &str) {
        self.docker("login").args(["--username", username, "--password-stdin"]).stdin(password).run().ok();
    }

    /// The registry tells only those who are logged in that it has no such image.
    fn is_logged_in(&self) -> bool {
        let image = format!("{}/missing", self.host);
        let inspect = self.home.command(tool("docker")).args(["manifest", "inspect", "--insecure", &image]);
        inspect.run().failed().mentions("no such manifest")
    }

    fn config(&self) -> Value {
        serde_json::from_str(&self.home.read(".docker/config.json")).unwrap()
    }
}

#[test]
fn docker_logs_in_and_out_with_credbay_as_with_its_own_file() {
    for config in ["{}", r#"{"credsStore":"credbay"}"#] {
        let client = Client::new(config);
        for (username, password) in [("ann", PASSWORD), ("_json_key", JSON_KEY)] {
            assert!(!client.is_logged_in(), "{config}");
            client.log_in(username, password);
            assert!(client.is_logged_in(), "{config}");
            client.docker("logout").run().ok().stderr_is("");
        }
    }
}

#[test]
fn docker_uses_the_hosts_token_and_makes_no_copy_of_it() {
    let client = Client::new(r#"{"credsStore":"credbay"}"#);
    client.home.credbay(["set", &client.host, "--username", "ann"]).stdin(PASSWORD).run().ok();
    client.log_in("ann", PASSWORD);
    assert_eq!(keys_of(&client.home, "local"), format!("{}\n", client.host));
    client.docker("logout").run().ok().stderr_is("");
    assert!(client.is_logged_in());
}

#[test]
fn a_logout_that_erases_nothing_warns() {
    let client = Client::new(r#"{"credsStore":"credbay"}"#);
    client.log_in("ann", PASSWORD);
    client.home.config("stores.local.read_only = true");
    client.docker("logout").run().stderr_has("can't erase the credentials").stderr_has("read-only");
    let with_path = client.home.command(tool("docker")).args(["logout", &format!("{}/team", client.host)]);
    with_path.run().stderr_has("could not erase credentials");
}

#[test]
fn import_moves_what_docker_saved_and_docker_stays_logged_in() {
    let client = Client::new(r#"{"detachKeys":"ctrl-x"}"#);
    client.log_in("ann", PASSWORD);
    let (home, saved) = (&client.home, client.config());
    home.credbay(["import", "docker", "--dry-run"]).run().ok().stdout_has("would move");
    assert_eq!(client.config(), saved);
    home.credbay(["import", "docker"]).run().ok().stdout_has("took 1 password").hides("warning");
    assert_eq!(
        client.config(),
        json!({ "detachKeys": "ctrl-x", "credsStore": "credbay", "auths": { &client.host: {} } })
    );
    assert!(client.is_logged_in());
    home.assert_nowhere(PASSWORD);
}

#[test]
fn import_leaves_what_it_cannot_move_where_docker_still_finds_it() {
    let home = Home::new();
    let (hub, clear) = ("https://index.docker.io/v1/", json!({ "auth": "dTpzM2NyZXQ=" }));
    let staying =
        json!({ "a.example": clear, "b.example": clear, "http://c.example": clear, "d.example": { "auth": "s3cret" } });
    let mut config = json!({ "auths": staying, "credHelpers": { "b.example": "ecr" } });
    config["auths"][hub] = json!({ "auth": "dTo=", "identitytoken": "refresh" });
    home.write(".docker/config.json", format!("\u{feff}{config:#}").replace('\n', "\r\n"));
    put(&home, "local", "docker:a.example", r#"{"username":"u","token":"kept"}"#);

    let said = home.credbay(["import", "docker"]).run().failed().hides("s3cret").stdout_has("--force");
    said.stdout_has("asks the helper \"ecr\"").stdout_has("https:// only").stdout_has("base64");
    (config["auths"][hub], config["credHelpers"][hub]) = (json!({}), json!("credbay"));
    assert_eq!(serde_json::from_str::<Value>(&home.read(".docker/config.json")).unwrap(), config);
    let answer = json!({ "ServerURL": hub, "Username": "<token>", "Secret": "refresh" });
    home.named(DOCKER_HELPER, ["get"]).stdin(hub).run().answers(&answer);
}

#[test]
fn import_ignores_the_keys_of_cred_helpers_that_docker_ignores() {
    let hub = "https://index.docker.io/v1/";
    for (address, key, helper) in [("h.test", "https://h.test", "gcloud"), (hub, "docker.io", "credbay")] {
        let (home, clear) = (Home::new(), json!({ "auth": "dTpzM2NyZXQ=" }));
        let auths = json!({ address: clear, "http://stays.test": clear });
        home.write(".docker/config.json", json!({ "auths": auths, "credHelpers": { key: helper } }).to_string());
        home.credbay(["import", "docker"]).run().ok().stdout_has("took 1 password").hides("asks the helper");
        let config: Value = serde_json::from_str(&home.read(".docker/config.json")).unwrap();
        assert_eq!(config["credHelpers"], json!({ key: helper, address: "credbay" }));
    }
}

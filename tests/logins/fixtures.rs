//! The real git, a server for it to clone from, and a team's store in the real Vault.

use std::fs;

use serde_json::json;

use crate::support::{Ca, Home, Outcome, Response, Run, Server, Vault, tool};

/// A home in which git has this helper, and answers each of git's prompts with `typed`.
pub fn git_home(helper: &str) -> Home {
    let mut home = Home::new();
    let askpass = home.script("askpass", "echo typed");
    home.set_env("GIT_CONFIG_NOSYSTEM", "1").set_env("GIT_ASKPASS", askpass);
    home.write(".gitconfig", format!("[credential]\n\thelper = {helper}\n"));
    home
}

pub fn git(home: &Home, arguments: &str) -> Run {
    home.command(tool("git")).args(arguments.split(' '))
}

/// Runs `git credential VERB`. The request's lines are separated by spaces.
pub fn credential(home: &Home, verb: &str, request: &str) -> Outcome {
    git(home, &format!("credential {verb}")).stdin(format!("{}\n\n", request.replace(' ', "\n"))).run()
}

#[track_caller]
pub fn password_for(home: &Home, url: &str) -> String {
    let answer = credential(home, "fill", &format!("url={url}")).ok().stdout;
    answer.lines().find_map(|line| line.strip_prefix("password=")).unwrap().to_owned()
}

/// Serves one repository with a module under every `/NAME/`, to whoever knows the password.
pub struct Forge {
    pub ca: Ca,
    pub server: Server,
    _origin: Home,
}

impl Forge {
    pub fn new(password: &'static str) -> Self {
        let (origin, ca) = (git_home(""), Ca::new());
        origin.write(origin.work().join("main.tf"), "# module\n");
        let commit = "-c user.name=test -c user.email=test@example.invalid commit --quiet -m first";
        for step in ["init --quiet", "add main.tf", commit, "tag v1", "update-server-info"] {
            git(&origin, step).run().ok();
        }
        let files = origin.work().join(".git");
        let server = Server::https(&ca, move |request| match request.basic() {
            Some((_, given)) if given == password => {
                let (_, file) = request.path[1..].split_once('/').unwrap();
                fs::read(files.join(file)).map_or(Response::new(404), |bytes| Response::text(200, bytes))
            }
            _ => Response::new(401).header("WWW-Authenticate", "Basic realm=\"git\""),
        });
        Self { ca, server, _origin: origin }
    }

    pub fn ls_remote(&self, home: &Home) -> Run {
        git(home, &format!("ls-remote {}/repo", self.server.url())).env("GIT_SSL_CAINFO", self.ca.path())
    }
}

/// A KV mount that holds one host's token, behind a relay that records the requests.
pub struct Team {
    pub relay: Server,
    mount: String,
    host: String,
}

impl Team {
    pub fn new(host: &str, token: &str) -> Self {
        let vault = Vault::shared();
        let relay =
            Server::http(|request| vault.send(&request.method, &request.target, &request.headers, &request.body));
        let team = Self { relay, mount: vault.mount_kv(2), host: host.to_owned() };
        team.write(host, json!({ "token": token }));
        team
    }

    pub fn write(&self, key: &str, fields: serde_json::Value) {
        Vault::shared().write(&format!("{}/data/tofu/{key}", self.mount), json!({ "data": fields }));
    }

    pub fn has(&self, key: &str) -> bool {
        Vault::shared().status(&format!("{}/data/tofu/{key}", self.mount)) == 200
    }

    /// The store `team`, with a Vault token that may do anything in the mount.
    pub fn config(&self, more: &str) -> String {
        let all = r#"["create", "read", "update", "delete", "list"]"#;
        self.config_with(&format!(r#"path "{}/*" {{ capabilities = {all} }}"#, self.mount), more)
    }

    /// The store `team`, with a Vault token that may only read the host's token.
    pub fn narrow_config(&self, more: &str) -> String {
        self.config_with(
            &format!(r#"path "{}/data/tofu/{}" {{ capabilities = ["read"] }}"#, self.mount, self.host),
            more,
        )
    }

    fn config_with(&self, policy: &str, more: &str) -> String {
        let Self { relay, mount, host } = self;
        let (address, token) = (relay.url(), Vault::shared().token(policy));
        format!(
            "[stores.team]\nplugin = 'vault'\nhosts = ['{host}']\n{more}\n\
             settings = {{ address = '{address}', path = '{mount}/tofu', token = '{token}' }}\n"
        )
    }
}

//! The two clients, which read one secret from a real Vault.

use std::path::Path;

use serde_json::json;

use crate::support::{Home, Outcome, Vault, tool};

const HOST: &str = "registry.corp.example";
const VALUE: &str = "plum";

pub struct Clients {
    pub home: Home,
    pub vault: Vault,
}

/// A listener for Vault's config, and its port.
pub fn listener(certificate: &Path, key: &Path, more: &str) -> (String, u16) {
    let port = Vault::free_port();
    let files = format!("tls_cert_file = {certificate:?}\ntls_key_file = {key:?}");
    (format!("listener \"tcp\" {{\naddress = \"127.0.0.1:{port}\"\n{files}\n{more}\n}}\n"), port)
}

impl Clients {
    pub fn new(mut home: Home, listeners: &str) -> Self {
        let vault = Vault::start_with(listeners);
        vault.write(&format!("secret/data/tofu/{HOST}"), json!({ "data": { "token": VALUE } }));
        home.set_env("VAULT_TOKEN", &vault.root_token).set_env("VAULT_MAX_RETRIES", "0");
        home.set_env("CHECKPOINT_DISABLE", "1");
        let clients = Self { home, vault };
        clients.configure("");
        clients
    }

    pub fn configure(&self, keys: &str) {
        let store = format!("plugin = 'vault'\nhosts = ['{HOST}']\ntimeout = '2m'\nsettings.path = 'secret/tofu'");
        self.home.config(format!("[stores.team]\n{store}\n{keys}\n"));
    }

    pub fn go(&self, variables: &[(&str, &str)]) -> Outcome {
        let run = self.home.command(tool("vault")).args(["kv", "get", "-field=token", &format!("secret/tofu/{HOST}")]);
        variables.iter().fold(run, |run, (name, value)| run.env(name, value)).run()
    }

    pub fn credbay(&self, variables: &[(&str, &str)]) -> Outcome {
        variables.iter().fold(self.home.credbay(["token", HOST]), |run, (name, value)| run.env(name, value)).run()
    }

    #[track_caller]
    pub fn both_read(&self, variables: &[(&str, &str)]) {
        for outcome in [self.go(variables), self.credbay(variables)] {
            assert_eq!(outcome.stdout.trim(), VALUE, "with {variables:?}\n{outcome}");
        }
    }

    /// `in_go` is a part of the Vault CLI's error, and `cause` a part of credbay's.
    #[track_caller]
    pub fn both_fail(&self, variables: &[(&str, &str)], in_go: &str, cause: &str) -> Outcome {
        self.go(variables).fails(in_go);
        self.credbay(variables).fails(cause).hides("Context").hides("Error(")
    }
}

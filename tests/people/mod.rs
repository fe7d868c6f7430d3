//! A person's day: logging in to the real Vault, running with a project's file, and logging out.

#![cfg(unix)]

mod first_day;
mod logins;
mod logout;
mod readers;
mod slapd;

use serde_json::{Value, json};

use crate::backends::oidc::Provider;
use crate::support::{Home, Outcome, Vault, tool};
use crate::vault::fixtures::{Relay, enable_auth};

const PASSWORD: &str = "plum p'ass\"word";

/// A login method on a mount of its own, and a home whose store `team` uses it.
struct Team {
    home: Home,
    relay: Relay,
    auth: String,
    kv: String,
    /// Each token of this team has this policy.
    policy: String,
    settings: String,
}

impl Team {
    /// `rules` are further rights, beside those on the team's secrets.
    fn new(method: &str, rules: &str) -> Self {
        let vault = Vault::shared();
        let (auth, kv, relay) = (enable_auth(vault, method), vault.mount_kv(2), Relay::new());
        vault.write(&format!("{kv}/data/app"), json!({ "data": { "name": "plum" } }));
        let policy = vault.policy(&format!("path \"{kv}/*\" {{ capabilities = [\"read\", \"list\"] }}\n{rules}"));
        let settings =
            format!("address = '{}'\npath = '{kv}'\nauth = '{method}'\nauth_mount = '{auth}'\n", relay.url());
        let team = Self { home: Home::new(), relay, auth, kv, policy, settings };
        team.configure("", "");
        team
    }

    /// The user is `ada`.
    fn with_password(rules: &str, mut user: Value) -> Self {
        let mut team = Self::new("userpass", rules);
        (user["password"], user["token_policies"]) = (PASSWORD.into(), team.policy.as_str().into());
        team.write("users/ada", user);
        team.settings += "username = 'ada'\n";
        team.configure("", "");
        team
    }

    /// `BROWSER` leads to a curl that follows the provider's redirects.
    fn with_oidc(rules: &str, provider: &Provider) -> Self {
        let (mut team, port) = (Self::new("oidc", rules), Vault::free_port());
        let config = json!({ "oidc_discovery_url": provider.url, "oidc_client_id": "vault", "oidc_client_secret": "vault-secret", "default_role": "people" });
        team.write("config", config);
        let redirect = format!("http://localhost:{port}/oidc/callback");
        team.write(
            "role/people",
            json!({ "user_claim": "sub", "allowed_redirect_uris": [redirect], "token_policies": team.policy }),
        );
        team.settings += &format!("oidc_port = {port}\n");
        team.configure("", "");
        let browser = team.home.script("browser", &format!("exec '{}' -sL -b '' \"$1\"", tool("curl").display()));
        team.home.set_env("BROWSER", browser);
        team
    }

    fn write(&self, path: &str, body: Value) {
        Vault::shared().write(&format!("auth/{}/{path}", self.auth), body);
    }

    fn config(&self, keys: &str, others: &str) -> String {
        format!(
            "[stores.team]\nplugin = 'vault'\ntimeout = '2m'\n{keys}\n[stores.team.settings]\n{}{others}",
            self.settings
        )
    }

    /// `keys` go into the store's table, and `others` follow its settings.
    fn configure(&self, keys: &str, others: &str) {
        self.home.config(self.config(keys, others));
    }

    fn log_in(&self) -> Outcome {
        self.home.credbay(["login", "team"]).stdin(format!("{PASSWORD}\n")).run()
    }

    fn read(&self, store: &str) -> Outcome {
        self.home.credbay(["secret", "get", &format!("{store}:app"), "--field", "name"]).run()
    }

    /// How many tokens from this team's logins Vault still has.
    fn live_tokens(&self) -> usize {
        let vault = Vault::shared();
        let is_ours = |token: &&String| {
            let answer =
                vault.send("GET", "/v1/auth/token/lookup-self", &[("X-Vault-Token".into(), (*token).clone())], b"");
            answer.status == 200
        };
        self.relay.issued_tokens().iter().filter(is_ours).count()
    }
}

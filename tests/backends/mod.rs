//! The `command`, `kubernetes` and `oauth` plugins, against the real pass, sops, kube-apiserver and
//! oidc-provider. JFrog and GitHub are mocks.

pub mod cluster;
mod command;
mod exchange;
mod kubeconfig;
mod kubernetes;
mod oauth;
pub mod oidc;
mod prompts;
mod refresh;

use crate::support::{Home, Outcome, Registry, Tofu, recipes};
use serde_json::json;

const HOST: &str = "registry.example";
const TOKEN: &str = "a-registry-token";

/// The first TOML block on a docs page that holds this text.
fn recipe(page: &str, text: &str) -> String {
    recipes(&format!("backends/{page}")).into_iter().find(|block| block.contains(text)).unwrap()
}

fn look_up(home: &Home, store: &str, keys: &[&str]) -> Outcome {
    let request = json!({ "configuration": { "Store": store }, "keys": keys });
    home.credbay(["gocd", "request", "go.cd.secrets.secrets-lookup"]).stdin(request.to_string()).run()
}

/// The real tofu logs in, gets a module with the stored token, and after logging out is refused.
fn assert_tofu_is_served(home: &Home, registry: &Registry) {
    let tofu = Tofu::new(home.wire_helper(), registry);
    tofu.login().run().ok();
    home.assert_nowhere(TOKEN);
    tofu.init().run().ok();
    tofu.logout().run().ok();
    tofu.init().run().fails("401");
}

fn assert_conforms(home: &Home, store: &str) {
    home.credbay(["plugin", "test", "--store", store]).run().ok().stdout_has(" 0 failed");
}

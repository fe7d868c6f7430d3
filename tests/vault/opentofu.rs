//! The real OpenTofu, with its token in a real Vault.

use serde_json::json;

use super::fixtures::{Engine, Kv, TlsVault, config, policy, text};
use crate::support::{Home, Registry, Tofu};

const TOKEN: &str = "issued-by-the-registry";

fn claiming(registry: &Registry) -> String {
    format!("hosts = ['{}']", registry.host())
}

fn log_in_initialise_and_log_out(home: &Home, registry: &Registry, stored: impl Fn() -> String) {
    let tofu = Tofu::new(home.wire_helper(), registry);
    tofu.init().run().fails("401");
    tofu.login().run().ok();
    assert_eq!(stored(), TOKEN);
    home.assert_nowhere(TOKEN);
    tofu.init().run().ok();
    tofu.logout().run().ok();
    tofu.init().run().fails("401");
}

#[test]
fn tofu_logs_in_initialises_and_logs_out_on_kv_1() {
    let (kv, registry) = (Kv::new(1), Registry::new(TOKEN));
    kv.configure_store(&claiming(&registry), "");
    let stored = || text(&kv.fields(&registry.host())["token"]);
    log_in_initialise_and_log_out(&kv.home, &registry, stored);
}

#[test]
fn tofu_logs_in_initialises_and_logs_out_on_kv_2_over_tls() {
    let (TlsVault { vault, ca, url }, registry) = (TlsVault::new("127.0.0.1"), Registry::new(TOKEN));
    let mut home = Home::new();
    home.set_env("VAULT_ADDR", url).set_env("VAULT_CACERT", ca.path());
    home.write(".vault-token", vault.token(&policy("kv2-write", "secret")));
    home.config(config(&claiming(&registry), "path = 'secret/tofu'"));
    let path = format!("secret/data/tofu/{}", registry.host());
    log_in_initialise_and_log_out(&home, &registry, || text(&vault.read(&path)["data"]["token"]));
}

#[test]
fn tofu_initialises_with_a_token_that_the_engine_mints() {
    let (engine, registry) = (Engine::new(json!({ "user_id": "user-1" })), Registry::new(TOKEN));
    let settings = format!("address = '{}'\n{}", engine.vault.url(), engine.settings(&registry.host()));
    engine.home.config(config(&claiming(&registry), &settings));
    let tofu = Tofu::new(engine.home.wire_helper(), &registry);
    // The registry has yet to hear of the token that this run has minted.
    tofu.init().run().fails("401");
    let [minted] = engine.api.minted().try_into().unwrap();
    registry.set_token(&minted);
    tofu.init().run().ok();
    tofu.logout().run().ok();
    assert_eq!((engine.api.minted().len(), engine.api.live().len()), (1, 0));
}

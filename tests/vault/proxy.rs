//! Behind a real Vault Proxy, over a unix socket, with its cache on.

use serde_json::json;

use super::fixtures::{Engine, HOST, Kv, config};
use crate::support::{Home, Vault, recipes};

/// Starts a proxy that has `token`, and points the home's `VAULT_AGENT_ADDR` at it.
fn proxy(home: &mut Home, token: &str) -> Vault {
    let (socket, token_file) = (home.path("proxy.sock"), home.write("proxy-token", token));
    let config = format!(
        r#"
        vault {{ address = "{}" }}
        auto_auth {{
          method "token_file" {{
            config = {{ token_file_path = {token_file:?} }}
          }}
        }}
        api_proxy {{ use_auto_auth_token = true }}
        cache {{}}
        listener "unix" {{
          address = {socket:?}
          tls_disable = true
          require_request_header = true
        }}"#,
        Vault::shared().url()
    );
    home.set_env("VAULT_AGENT_ADDR", format!("unix://{}", socket.display()));
    // It would win over the proxy's own, were it sent.
    home.set_env("VAULT_TOKEN", "a-stale-token");
    Vault::launch(0, &["proxy"], &config, "starting renewal process")
}

#[test]
fn with_auth_none_the_proxys_token_reads_and_writes() {
    let mut kv = Kv::new(2);
    let token = kv.vault.token(&kv.policy("kv2-write"));
    let _proxy = proxy(&mut kv.home, &token);
    kv.home.config(config("", &format!("path = '{}/tofu'\nauth = 'none'", kv.mount)));
    kv.home.store(HOST, "t").silent();
    kv.home.get(HOST).token("t");
    kv.home.forget(HOST).silent();
    kv.home.get(HOST).absent();
}

#[test]
fn auth_none_without_a_proxy_says_what_it_needs() {
    let kv = Kv::new(2);
    kv.configure("auth = 'none'");
    kv.home.get(HOST).fails("Vault Proxy");
}

#[test]
fn the_proxys_cached_lease_is_shared_but_not_served_once_revoked() {
    let mut engine = Engine::user();
    let _proxy = proxy(&mut engine.home, &engine.token);
    engine.home.config(config("", &format!("{}\nauth = 'none'", engine.settings(HOST))));
    let first = engine.get();
    assert_eq!(engine.get(), first);
    std::fs::remove_dir_all(engine.home.credbay_path("state")).unwrap();
    assert_eq!(engine.get(), first);

    engine.vault.write("sys/leases/revoke", json!({ "lease_id": engine.lease() }));
    let second = engine.get();
    assert_eq!(engine.get(), second);
    assert_eq!(engine.api.minted(), [first, second]);
    engine.home.forget(HOST).silent();
    assert_eq!(engine.api.live().len(), 0);
}

#[test]
fn the_pages_first_config_serves_a_laptop_a_job_and_a_pod() {
    let kv = Kv::stocked();
    let machine = || {
        let home = Home::new();
        home.config(recipes("backends/vault")[0].replace("secret/", &format!("{}/", kv.mount)));
        home
    };
    let laptop = machine();
    laptop.write(".vault-token", &kv.token);
    laptop.helper(["get", HOST]).env("VAULT_ADDR", kv.vault.url()).run().token("t");
    machine().helper(["get", HOST]).env("VAULT_ADDR", kv.vault.url()).env("VAULT_TOKEN", &kv.token).run().token("t");
    // A proxy beside the pod's container logs in for it.
    let mut pod = machine();
    let _proxy = proxy(&mut pod, &kv.vault.token(&kv.policy("kv2-write")));
    pod.helper(["get", HOST]).env_remove("VAULT_TOKEN").run().token("t");
}

//! What release 0.3.0 stored, and a plugin that was built against its WIT, still work. The fixtures are under
//! tests/fixtures/0.3.0.

use std::path::PathBuf;

use serde_json::json;

use crate::support::{Home, Request, Response, Server, pinned, repository, snapshot};

fn fixture(name: &str) -> PathBuf {
    repository().join("tests/fixtures/0.3.0").join(name)
}

/// Stands in for a Vault, at the socket that the fixtures name.
fn vault(home: &Home) -> Server {
    Server::builder().unix(home.path("vault.sock")).start(|request: &Request| {
        let data = match request.path.as_str() {
            "/v1/auth/oidc/oidc/auth_url" => json!({ "auth_url": "not a URL?state=a&nonce=b" }),
            "/v1/auth/token/lookup-self" => json!({ "accessor": "accessor-1" }),
            "/v1/database/creds/tofu" => {
                let lease =
                    json!({ "lease_id": "database/creds/tofu/1", "lease_duration": 3600, "data": { "password": "p" } });
                return Response::json(200, lease);
            }
            path if path.contains("/ui/mounts/") => {
                json!({ "type": "kv", "path": format!("{}/", path.split('/').nth(6).unwrap()), "options": { "version": "2" } })
            }
            path if path.contains("/data/") => json!({ "data": { "token": request.header("x-vault-token") }, "metadata": { "version": 1 } }),
            _ => return Response::new(204),
        };
        Response::json(200, json!({ "data": data }))
    })
}

#[test]
fn its_config_loads() {
    let home = Home::new();
    home.config(home.read(fixture("config.toml")));
    home.credbay(["config", "show"]).run().ok().stdout_has("allow.requests").stdout_has("extends");
}

/// The fixture is the CREDBAY_HOME after two logins, and a lookup in each of two stores that share them.
#[test]
fn its_shared_login_is_used_and_a_logout_revokes_the_earlier_one_too() {
    let home = Home::new();
    for (path, bytes) in snapshot(fixture("vault-logins")) {
        home.write(home.credbay_path(path.strip_prefix(fixture("vault-logins")).unwrap()), bytes);
    }
    let vault = vault(&home);
    for key in ["team:a", "other:a"] {
        home.credbay(["secret", "get", key, "--field", "token"]).run().ok().stdout_is("token-2");
    }
    home.credbay(["logout", "team"]).run().ok();
    let revoked = vault.requests().into_iter().filter(|request| request.path.ends_with("/revoke-self"));
    let mut tokens: Vec<_> = revoked.map(|request| request.header("x-vault-token").unwrap().to_owned()).collect();
    tokens.sort();
    assert_eq!(tokens, ["token-1", "token-2"]);
}

/// The fixture is that release's Vault plugin, which is run as anyone's.
#[test]
fn a_plugin_with_its_leases_login_and_browser_is_served() {
    let home = Home::new();
    let vault = vault(&home);
    let configure = |settings: &str| {
        home.config(format!(
            "[stores.db]\n{}\ntimeout = '2m'\nallow.unix = {{ 'vault.localhost' = '~/vault.sock' }}
             settings = {{ address = 'http://vault.localhost', engine = 'dynamic', path = 'database/creds', {settings} }}",
            pinned(&fixture("plugin.wasm"))
        ));
    };
    let get = || home.credbay(["secret", "get", "db:tofu#password"]).run();
    configure("token = 'given'");
    get().ok().stdout_is("p");
    home.credbay(["lease", "revoke", "db"]).run().silent();
    assert!(vault.requests().iter().any(|request| request.path == "/v1/sys/leases/revoke/database/creds/tofu/1"));
    configure(&format!("auth = 'oidc', oidc_port = {}", crate::support::Vault::free_port()));
    get().fails("credbay login db");
    home.credbay(["login", "db"]).run().fails("URL");
}

#[test]
fn a_project_with_its_mark_is_upgraded() {
    let home = Home::new();
    home.write(home.work().join("sdk/credbay-sdk.json"), home.read(fixture("credbay-sdk.json")));
    home.credbay(["plugin", "upgrade"]).run().ok();
    assert!(home.work().join("sdk/system.js").is_file());
}

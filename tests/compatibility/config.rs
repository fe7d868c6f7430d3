//! Each key and setting still means what it meant.

use serde_json::{Value, json};

use super::{first_release, secret};
use crate::support::{Ca, GIT_HELPER, Request, Response, Server};

/// Stands in for Vault, since the subject is what gets asked of it. It takes any login.
fn vault(request: &Request) -> Response {
    match request.path.as_str() {
        path if path.ends_with("/login") => {
            Response::json(200, json!({ "auth": { "client_token": "logged-in", "lease_duration": 3600 } }))
        }
        "/v1/kv/data/tofu/team.example" => {
            Response::json(200, json!({ "data": { "data": { "api": "team-token" }, "metadata": { "version": 1 } } }))
        }
        "/v1/auth/token/lookup-self" => Response::json(200, json!({ "data": { "ttl": 3600 } })),
        "/v1/sys/internal/ui/mounts/terraform" => {
            Response::json(200, json!({ "data": { "path": "terraform/", "type": "terraform" } }))
        }
        "/v1/kv/ci" => Response::json(200, json!({ "data": { "password": "from-vault" } })),
        _ => Response::json(403, json!({ "errors": ["permission denied"] })),
    }
}

fn lookup(configuration: Value, key: &str) -> String {
    json!({ "configuration": configuration, "keys": [key] }).to_string()
}

#[test]
fn variables_are_found_by_prefix_and_by_map_before_the_local_store() {
    let mut home = first_release();
    home.set_env("FIXTURE_TOKEN_older__key_example", "by-prefix").set_env("CI_JOB_TOKEN", "by-map");
    home.get("older-key.example").token("by-prefix");
    home.get("mapped.example").token("by-map");
}

#[test]
fn a_store_names_its_user_to_git() {
    let git = first_release().named(GIT_HELPER, ["get"]).stdin("protocol=https\nhost=resealed.example\n").run();
    git.ok().stdout_is("username=fixture-user\npassword=resealed-token\n");
}

#[test]
fn a_mounted_folder_is_read_and_not_written() {
    let home = first_release();
    home.write("mounted/mounted.example", "mounted-token\n");
    home.get("mounted.example").token("mounted-token");
    home.store("mounted.example", "other").fails("read-only");
}

#[test]
fn a_vault_store_logs_in_from_its_sources_over_its_own_tls() {
    let (mut home, ca) = (first_release(), Ca::new());
    let server = Server::builder().tls(ca.issue(&["vault.example"])).client_certificates(&ca).start(vault);
    let client = ca.issue(&["client"]);
    home.write("client.pem", client.cert_pem);
    home.write("client.key", client.key_pem);
    home.set_env("TLS_ADDRESS", server.url()).set_env("TLS_CA", ca.pem());
    home.get("team.example").token("team-token");
    let login = &server.requests()[0];
    assert_eq!((login.path.as_str(), login.header("x-vault-namespace")), ("/v1/auth/robots/login", Some("ops")));
    assert_eq!(login.json(), json!({ "role_id": "role-id", "secret_id": "secret-id" }));
}

#[test]
fn the_terraform_engine_is_asked_for_the_role_of_the_host() {
    let (mut home, server) = (first_release(), Server::http(vault));
    home.set_env("ADDRESS", server.url()).get("issued.example").failed();
    let requests = server.requests();
    assert_eq!(requests[0].json(), json!({ "jwt": "a.b.c", "role": "pipeline" }));
    let is_for_role = |request: &Request| request.path.starts_with("/v1/terraform/") && request.path.ends_with("/ci");
    assert!(requests.iter().any(is_for_role), "{requests:?}");
}

#[test]
fn a_wrapped_secret_id_is_taken_to_be_unwrapped() {
    let (mut home, server) = (first_release(), Server::http(vault));
    secret(home.set_env("ADDRESS", server.url()), "get", "wrapped", "key").run().failed();
    assert!(server.requests()[0].path.starts_with("/v1/sys/wrapping/"));
}

#[test]
fn gocd_reads_its_stores_and_fills_in_what_is_open_to_its_form() {
    let (mut home, server) = (first_release(), Server::http(vault));
    home.set_env("ADDRESS", server.url());
    let ask = |body| home.credbay(["gocd", "request", "go.cd.secrets.secrets-lookup"]).stdin(body).run();
    let found = |key, value| json!({ "code": 200, "body": [{ "key": key, "value": value }] });
    ask(lookup(json!({ "Store": "pipelines" }), "empty")).answers(&found("empty", ""));
    ask(lookup(json!({ "Store": "form", "Token": "typed" }), "password")).answers(&found("password", "from-vault"));
    assert_eq!(server.requests()[0].header("x-vault-token"), Some("typed"));
}

#[test]
fn a_config_that_names_the_keychain_loads() {
    let home = first_release();
    let token =
        home.credbay(["--profile", "desktop", "token", "app.example"]).env("CREDBAY_TOKEN_app_example", "t0ken");
    token.run().ok().stdout_is("t0ken\n");
}

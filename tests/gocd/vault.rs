//! What somebody who comes from GoCD's own Vault plugin expects, against a real Vault.

use serde_json::{Value, json};

use super::fixtures::vault_store;
use crate::support::conversation::{Answer, LOOKUP, VALIDATE, request};
use crate::support::{Home, Vault};

/// A home whose store `team` opens `token` and reads MOUNT/ci, the mount, and a token that may read all of it.
fn team() -> (Home, String, String) {
    let (home, vault) = (Home::new(), Vault::shared());
    let mount = vault.mount_kv(2);
    vault.write(&format!("{mount}/data/ci"), json!({ "data": { "password": "at the top", "a:b:c": "colons" } }));
    vault.write(&format!("{mount}/data/ci/deploy/prod"), json!({ "data": { "key": "below" } }));
    home.config(vault_store("team", &vault.url(), r#"{ form = ["token"] }"#, &format!("path = \"{mount}/ci\"")));
    let token = vault.token(&format!(r#"path "{mount}/*" {{ capabilities = ["read"] }}"#));
    (home, mount, token)
}

fn look_up(home: &Home, token: impl Into<Value>, keys: &[&str]) -> Answer {
    request(home, LOOKUP, json!({ "configuration": { "Store": "team", "Token": token.into() }, "keys": keys }))
}

#[test]
fn keys_mean_what_they_do_in_gocds_plugin_and_none_leaves_the_path() {
    let (home, _, token) = team();
    let entries = [
        ("password", "at the top"),
        (":password", "at the top"),
        ("/:password", "at the top"),
        ("a:b:c", "colons"),
        ("deploy/prod:key", "below"),
        ("/deploy/prod:key", "below"),
        ("//deploy/prod:key", "below"),
    ];
    look_up(&home, &*token, &entries.map(|(key, _)| key)).gives(&entries);
    for key in ["/../ci:password", "deploy/..:password"] {
        look_up(&home, &*token, &[key]).fails(500, "..");
    }
}

#[test]
fn a_missing_secret_is_told_from_a_missing_field_and_the_path_is_named() {
    let (home, mount, token) = team();
    let no_field = look_up(&home, &*token, &["password", "deploy/prod:kye"]).fails(404, "no field `kye`");
    assert!(no_field.contains(&format!("`{mount}/ci/deploy/prod`")) && !no_field.contains("password"), "{no_field}");
    let no_secret = look_up(&home, &*token, &["deploy/prdo:key"]).fails(404, "no secret");
    assert!(no_secret.contains(&format!("`{mount}/ci/deploy/prdo`")), "{no_secret}");
}

#[test]
fn a_blank_token_is_refused_and_the_server_users_own_login_is_never_taken() {
    let (mut home, _, token) = team();
    home.write(".vault-token", &token);
    home.set_env("VAULT_TOKEN", &token).set_env("VAULT_ADDR", Vault::shared().url());
    for blank in [Value::Null, json!(""), json!(" \t")] {
        request(&home, VALIDATE, json!({ "Store": "team", "Token": blank })).rejects("Token", "");
        look_up(&home, blank, &["password"]).fails(500, "Token");
    }
    // The same store takes that login once it opens nothing, so the refusals above were not for lack of one.
    home.config(home.read(home.config_path()).replace(r#"{ form = ["token"] }"#, "true"));
    look_up(&home, "", &["password"]).gives(&[("password", "at the top")]);
}

//! The Terraform engine's API as actions, under the documented policy for them.

use serde_json::json;

use super::fixtures::{Engine, Kv, TerraformApi};
use crate::support::{Outcome, Response};

fn action(engine: &Engine, words: &str) -> Outcome {
    engine.home.credbay(["action", "v"]).args(words.split_whitespace()).run()
}

fn configure(engine: &Engine, arguments: &str, token: &str) -> Outcome {
    let command = engine.home.credbay(["action", "v", "configure", "token=-"]);
    command.args(arguments.split_whitespace()).stdin(token).run().hides(token)
}

/// Its relay lets no config through without the mock's address, whatever credbay does.
fn admin() -> Engine {
    let engine = Engine::bare("terraform-admin");
    let url = engine.api.url();
    engine.relay.meddle(move |request| {
        let is_config = request.method == "POST" && request.path.ends_with("/config");
        (is_config && request.json()["address"] != url).then(|| Response::new(418))
    });
    engine
}

fn connected() -> Engine {
    let engine = admin();
    engine.connect(TerraformApi::ADMIN_TOKEN);
    engine
}

#[test]
fn only_a_terraform_store_offers_the_engines_actions() {
    let offered = action(&admin(), "").ok();
    for name in ["configure", "read-config", "write-role", "read-role", "list-roles", "delete-role", "rotate-role"] {
        assert!(offered.mentions(name), "{offered}");
    }
    Kv::new(2).home.credbay(["action", "v"]).run().ok().says("explain").hides("configure");
}

#[test]
fn configure_keeps_the_address_when_only_the_token_changes() {
    let engine = admin();
    let config = json!({ "address": engine.api.url(), "base_path": "/api/v2/" });
    configure(&engine, &format!("address={}", engine.api.url()), "a-mistyped-admin-token").ok();
    action(&engine, "read-config").answers(&config);
    action(&engine, "write-role name=org organization=acme").fails("refuses the engine's own token");
    configure(&engine, "", TerraformApi::ADMIN_TOKEN).ok();
    action(&engine, "read-config").answers(&config);
    action(&engine, "write-role name=org organization=acme").ok();
}

#[test]
fn configure_keeps_the_token_and_the_base_path_when_only_the_address_is_given() {
    let engine = connected();
    let (path, url) = (format!("{}/config", engine.mount), engine.api.url());
    action(&engine, &format!("configure address={url}")).ok();
    action(&engine, "write-role name=org organization=acme").ok();
    engine.vault.write(&path, json!({ "address": url, "base_path": "/tfe/" }));
    action(&engine, &format!("configure address={url}")).ok();
    assert_eq!(engine.vault.read(&path)["base_path"], "/tfe/");
}

#[test]
fn configure_writes_nothing_when_it_knows_no_address() {
    let mut engine = admin();
    action(&engine, "read-config").fails("before the first `configure`");
    configure(&engine, "", TerraformApi::ADMIN_TOKEN).fails("give `address`");
    engine.connect(TerraformApi::ADMIN_TOKEN);
    engine.grant(&engine.policy("terraform-admin").replace(r#""read", "#, ""), json!({}));
    configure(&engine, "", TerraformApi::ADMIN_TOKEN).fails("give `address`");
    assert!(engine.relay.requests().iter().all(|it| it.method == "GET"));
}

#[test]
fn a_role_is_written_read_listed_and_deleted() {
    let engine = connected();
    action(&engine, "list-roles").silent();
    let user = "user_id=user-glhf1234 credential_type=user description=ci ttl=1h max_ttl=86400";
    action(&engine, &format!("write-role name=tf.user {user}")).ok();
    action(&engine, "write-role name=team team_id=team-1 credential_type=team").ok();
    action(&engine, "write-role name=tf.user ttl=2h").ok();
    action(&engine, "read-role name=tf.user").answers(&json!({
        "credential_type": "user", "description": "ci", "max_ttl": 86400, "name": "tf.user",
        "ttl": 7200, "user_id": "user-glhf1234",
    }));
    action(&engine, "list-roles").ok().stdout_is("team\ntf.user\n");
    action(&engine, "delete-role name=tf.user").ok();
    action(&engine, "delete-role name=tf.user").ok();
    action(&engine, "read-role name=tf.user").fails("no such role");
}

#[test]
fn rotate_role_replaces_a_static_token_and_says_why_it_cannot_replace_another() {
    let engine = connected();
    for role in ["organization=acme", "team_id=team-1"] {
        action(&engine, &format!("write-role name=testing {role}")).ok();
        let before = engine.api.live();
        action(&engine, "rotate-role name=testing").ok();
        assert_ne!(engine.api.live(), before);
        action(&engine, "delete-role name=testing").ok();
    }
    action(&engine, "rotate-role name=testing").fails("no such role");
    action(&engine, "write-role name=tfuser user_id=user-1").ok();
    action(&engine, "rotate-role name=tfuser").fails("cannot rotate credentials for user roles");
}

#[test]
fn a_bad_role_gets_the_reason_and_its_name_stays_a_name() {
    let engine = connected();
    action(&engine, "write-role name=r user_id=u organization=acme").fails("Vault refused it");
    action(&engine, "write-role name=r team_id=team-1 ttl=1h").fails("Vault refused it");
    for name in ["../config", "a:b", "a?b"] {
        action(&engine, &format!("delete-role name={name}")).fails("no role name");
    }
}

#[test]
fn a_read_only_store_runs_only_the_actions_that_change_nothing() {
    let engine = connected();
    engine.write_role(json!({ "organization": "acme" }));
    engine.configure_store("read_only = true", "");
    for words in ["read-config", "list-roles", "read-role name=tfuser"] {
        action(&engine, words).ok();
    }
    let configure = format!("configure address={}", engine.api.url());
    for words in [&*configure, "write-role name=tfuser", "delete-role name=tfuser", "rotate-role name=tfuser"] {
        action(&engine, words).fails("read_only");
    }
}

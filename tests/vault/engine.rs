//! The Terraform engine: its kinds of role, what each verb does, and what can go wrong.

use serde_json::{Value, json};

use super::fixtures::{Behaviour, Commands, Engine, HOST, Kv, Relay, config};
use crate::support::Vault;

fn leased_roles() -> [Value; 2] {
    [json!({ "user_id": "user-1" }), json!({ "team_id": "team-1", "credential_type": "team", "description": "ci" })]
}

fn static_roles() -> [Value; 2] {
    [json!({ "organization": "acme" }), json!({ "team_id": "team-1" })]
}

#[test]
fn a_user_or_team_token_is_minted_once_and_revoked_by_forget() {
    for engine in leased_roles().map(Engine::new) {
        let token = engine.get();
        engine.home.get(HOST).token(&token);
        assert_eq!(engine.api.minted().len(), 1);
        engine.home.assert_nowhere(&token);
        engine.home.forget(HOST).silent();
        engine.home.forget(HOST).silent();
        assert_eq!((engine.api.live().len(), engine.api.minted().len()), (0, 1));
        assert_ne!(engine.get(), token);
    }
}

#[test]
fn an_organization_or_legacy_team_token_follows_rotation_and_cannot_be_forgotten() {
    for engine in static_roles().map(Engine::new) {
        engine.home.forget(HOST).fails("stays retrievable");
        let token = engine.get();
        engine.home.forget(HOST).fails("stays retrievable");
        assert_eq!(engine.get(), token);
        engine.vault.write(&format!("{}/rotate-role/tfuser", engine.mount), json!({}));
        assert_ne!(engine.get(), token);
    }
}

#[test]
fn an_unmapped_host_a_listing_and_a_refused_store_make_no_request() {
    let engine = Engine::user();
    engine.home.get("unmapped.corp.example").absent();
    engine.home.forget("unmapped.corp.example").silent();
    engine.home.store(HOST, "mine").failed();
    engine.home.credbay(["list"]).run().ok().stdout_has(HOST);
    assert_eq!(engine.relay.connections(), 0);
}

#[test]
fn doctor_mints_nothing_and_finds_nothing_to_warn_of() {
    let engine = Engine::user();
    engine.home.credbay(["install"]).run().ok();
    engine.home.doctor().ok().hides("min_ttl").hides("policy").hides("can't check").hides("can't revoke");
    engine.home.credbay(["doctor", HOST]).run().ok().says(HOST);
    assert!(engine.relay.count("/role/tfuser") > 0);
    assert_eq!(engine.api.minted().len(), 0);
}

#[test]
fn twenty_gets_at_once_mint_one_token() {
    let engine = Engine::user();
    let outcomes = engine.home.stampede(20);
    let [token] = engine.api.minted().try_into().unwrap();
    for outcome in outcomes {
        outcome.token(&token);
    }
}

#[test]
fn a_mint_that_times_out_is_retried_neither_by_that_helper_nor_by_the_next() {
    let engine = Engine::user();
    engine.configure_store("timeout = '8s'", "");
    engine.api.next_mint(Behaviour::Hang);
    engine.home.get(HOST).fails("timed out");
    // The host briefly remembers a timeout too, but only while the config stays the same.
    engine.configure("");
    engine.home.get(HOST).fails("may leave a token behind");
    assert_eq!((engine.relay.count("/creds/"), engine.api.minted().len()), (1, 1));
    engine.home.forget(HOST).fails("got no answer");
}

#[test]
fn a_team_token_whose_description_is_taken_is_asked_for_again() {
    let [_, team] = leased_roles();
    let engine = Engine::new(team);
    engine.api.next_mint(Behaviour::DescriptionTaken);
    engine.get();
    assert_eq!((engine.relay.count("/creds/"), engine.api.minted().len()), (2, 1));
}

#[test]
fn a_failure_behind_vault_is_named_and_not_retried() {
    let engine = Engine::user();
    engine.api.next_mint(Behaviour::EmptyToken);
    engine.home.get(HOST).fails("empty token");
    engine.connect("a-revoked-admin-token");
    engine.home.get(HOST).fails("refuses the engine's own token");
    assert_eq!(engine.relay.count("/creds/"), 2);
}

#[test]
fn a_missing_role_is_an_error_and_never_absent() {
    let engine = Engine::bare("terraform-use");
    engine.home.get(HOST).fails("no such role as `tfuser`");
    engine.home.doctor().says("no such role as `tfuser`");
}

#[test]
fn a_role_is_found_in_any_case() {
    let engine = Engine::user();
    let home = &engine.home;
    home.config(home.read(home.config_path()).replace("tfuser", "TFUser"));
    engine.get();
    home.forget(HOST).silent();
}

#[test]
fn a_host_in_roles_is_found_however_it_is_spelled() {
    let engine = Engine::user();
    let (home, config) = (&engine.home, engine.home.read(engine.home.config_path()));
    let with_roles = |roles: &str| home.config(config.replace(&format!("'{HOST}' = 'tfuser'"), roles));
    with_roles("'Registry.Corp.EXAMPLE:443' = 'tfuser'");
    engine.get();
    assert_eq!(home.keys(), [HOST]);
    home.forget(HOST).silent();
    assert_eq!(engine.api.live().len(), 0);
    with_roles("'Registry.corp.example' = 'tfuser', 'REGISTRY.corp.example' = 'other'");
    home.get(HOST).fails("name different roles");
}

#[test]
fn an_engine_is_recognised_under_another_type_name_and_no_other_engine_passes_for_it() {
    let mut engine = Engine::user();
    // An external plugin's type is the name that it was registered under.
    engine.relay.meddle(|request| {
        let answer = request.path.contains("/ui/mounts/").then(|| Relay::forward(request))?;
        let body = String::from_utf8_lossy(&answer.body).replace(r#""type":"terraform""#, r#""type":"tfc""#);
        Some(answer.body(body))
    });
    engine.get();
    assert!(engine.relay.requests().iter().any(|request| request.query("help").is_some()));

    engine.mount = Vault::unique("consul");
    engine.vault.write(&format!("sys/mounts/{}", engine.mount), json!({ "type": "consul" }));
    engine.grant(&engine.policy("terraform-use"), json!({}));
    engine.configure("");
    engine.home.get(HOST).fails("not the mount of a Terraform engine");
}

#[test]
fn a_path_that_is_no_terraform_engine_is_an_error() {
    let kv = Kv::new(1);
    for (path, cause) in [(&*kv.mount, "not the mount of a Terraform engine"), ("nowhere", "no such mount")] {
        let (url, root) = (kv.vault.url(), &kv.vault.root_token);
        let engine = format!("engine = 'terraform'\npath = '{path}'\nroles = {{ '{HOST}' = 'r' }}");
        kv.home.config(config("", &format!("address = '{url}'\ntoken = '{root}'\n{engine}")));
        kv.home.get(HOST).fails(cause);
        kv.home.credbay(["action", "v", "write-role", "name=r", "user_id=u"]).run().fails(cause);
    }
}

#[test]
fn each_rule_of_the_policy_is_named_when_it_is_missed() {
    let mut engine = Engine::user();
    let policy = engine.policy("terraform-use");
    let [creds, role, revoke] = policy.lines().collect::<Vec<_>>().try_into().unwrap();
    let mount = engine.mount.clone();

    engine.grant(role, json!({}));
    let needed = format!("`read` on `{mount}/creds/tfuser`");
    engine.home.get(HOST).fails(&needed);
    engine.home.doctor().says(&needed);

    engine.grant(creds, json!({}));
    engine.home.forget(HOST).fails(&format!("`read` on `{mount}/role/tfuser`"));
    let token = engine.get();
    let needed = format!("`update` on `sys/leases/revoke/{mount}/creds/tfuser/*`");
    engine.home.forget(HOST).fails(&needed).hides(&engine.lease());
    assert_eq!(engine.get(), token);

    engine.grant(&format!("{creds}\n{revoke}"), json!({}));
    engine.get();
    engine.home.forget(HOST).silent();
    assert_eq!(engine.api.live().len(), 0);
}

#[test]
fn forget_succeeds_when_the_token_was_deleted_behind_vaults_back() {
    let engine = Engine::user();
    engine.get();
    engine.api.delete_all();
    engine.home.forget(HOST).silent();
    engine.get();
}

//! How long an issued token lives. Leases and tokens are aged through Vault, not by waiting.

use serde_json::json;

use super::fixtures::{AppRole, Commands, Engine, HOST};
use crate::support::GIT_HELPER;

/// The default `min_ttl`.
const HALF_AN_HOUR: u64 = 30 * 60;

fn lease_ttl(engine: &Engine) -> u64 {
    let lease = engine.vault.write("sys/leases/lookup", json!({ "lease_id": engine.lease() }));
    lease["data"]["ttl"].as_u64().unwrap()
}

fn token_ttl(engine: &Engine, token: &str) -> u64 {
    let token = engine.vault.write("auth/token/lookup", json!({ "token": token }));
    token["data"]["ttl"].as_u64().unwrap()
}

#[test]
fn a_lease_under_min_ttl_is_renewed() {
    let engine = Engine::user();
    let token = engine.get();
    engine.age_lease();
    engine.home.get(HOST).token(&token);
    assert!(lease_ttl(&engine) > HALF_AN_HOUR);
}

#[test]
fn a_lease_over_a_lower_min_ttl_is_left_alone() {
    let engine = Engine::user();
    engine.configure("min_ttl = '1m'");
    let token = engine.get();
    engine.age_lease();
    engine.home.get(HOST).token(&token);
    assert_eq!(engine.relay.count("renew"), 0);
}

#[test]
fn a_lease_at_its_limit_is_replaced_and_lives_on_until_forget() {
    let engine = Engine::user();
    let old = engine.get();
    engine.age_lease();
    engine.write_role(json!({ "user_id": "user-1", "ttl": "10m", "max_ttl": "10m" }));
    assert_ne!(engine.get(), old);
    assert_eq!(engine.api.live().len(), 2);
    engine.home.forget(HOST).silent();
    assert_eq!(engine.api.live().len(), 0);
}

#[test]
fn a_lease_revoked_at_vault_is_not_served() {
    let engine = Engine::user();
    let old = engine.get();
    engine.vault.write("sys/leases/revoke", json!({ "lease_id": engine.lease() }));
    assert_ne!(engine.get(), old);
}

#[test]
fn git_keeps_no_copy_of_a_token_that_was_replaced_while_it_ran() {
    // Under the store's own user name the token is recognised as it is. Under another it could be a second
    // account's, and only the record of having served it to git tells them apart.
    for (username, was_served_to_git) in [("x-access-token", false), ("from-the-url", true)] {
        let engine = Engine::user();
        let settings = format!("address = '{}'\n{}", engine.relay.url(), engine.settings(HOST));
        let store = format!("[stores.v]\nplugin = 'vault'\n[stores.v.settings]\n{settings}");
        engine.home.config(format!("fallback = ['v', 'local']\n{store}"));
        let (old, request) = (engine.get(), format!("protocol=https\nhost={HOST}\nusername={username}\n"));
        if was_served_to_git {
            engine.home.named(GIT_HELPER, ["get"]).stdin(&request).run().ok().stdout_has(&old);
        }
        engine.vault.write("sys/leases/revoke", json!({ "lease_id": engine.lease() }));
        engine.home.named(GIT_HELPER, ["store"]).stdin(format!("{request}password={old}\n")).run().silent();
        engine.home.credbay(["secret", "list", "--store", "local"]).run().silent();
    }
}

#[test]
fn a_short_lived_role_is_still_reused_and_doctor_warns() {
    let engine = Engine::new(json!({ "user_id": "user-1", "ttl": "10m", "max_ttl": "10m" }));
    engine.home.doctor().says("live only 600 s");
    let token = engine.get();
    engine.home.get(HOST).token(&token);
}

#[test]
fn the_vault_token_that_owns_the_lease_is_renewed_too() {
    let mut engine = Engine::user();
    engine.grant(&engine.policy("terraform-use"), json!({ "ttl": "1h" }));
    let token = engine.get();
    engine.age_token(&engine.token);
    engine.home.get(HOST).token(&token);
    assert!(token_ttl(&engine, &engine.token) > HALF_AN_HOUR);
}

#[test]
fn a_login_at_its_limit_is_replaced_with_its_lease() {
    let engine = Engine::user();
    let role = AppRole::new(&engine.policy("terraform-use"), json!({ "token_ttl": "1h" }));
    engine.configure(&role.settings());
    let old = engine.get();
    let owner = engine.relay.last_token();
    assert_eq!(engine.get(), old);
    engine.age_token(&owner);
    engine.vault.write(&role.path(), json!({ "token_ttl": "10m", "token_max_ttl": "10m" }));
    let new = engine.get();
    assert_eq!(engine.get(), new);
    assert_eq!(engine.relay.count("/login"), 2);
    // A run may still be using the old one.
    assert_eq!(engine.api.minted(), [old, new]);
    assert_eq!(engine.api.live().len(), 2);
}

#[test]
fn a_lease_is_not_served_once_its_vault_token_is_revoked() {
    let engine = Engine::user();
    let revoke = |token: &str| engine.vault.write("auth/token/revoke", json!({ "token": token }));
    engine.get();
    revoke(&engine.token);
    engine.home.get(HOST).fails("has expired");

    engine.configure(&AppRole::new(&engine.policy("terraform-use"), json!({})).settings());
    let old = engine.get();
    revoke(&engine.relay.last_token());
    assert_ne!(engine.get(), old);
}

#[test]
fn a_short_vault_token_that_cannot_be_renewed_still_shares_its_lease_and_doctor_warns() {
    for kind in ["service", "batch"] {
        let mut engine = Engine::user();
        let short = json!({ "type": kind, "ttl": "10m", "renewable": false });
        engine.grant(&engine.policy("terraform-use"), short);
        engine.home.doctor().says("die with the Vault token");
        let token = engine.get();
        engine.home.get(HOST).token(&token);
    }
}

#[test]
fn a_vault_token_with_limited_uses_gets_no_lease_but_does_get_a_static_token() {
    let organization = Engine::new(json!({ "organization": "acme" }));
    let [user, organization] = [Engine::user(), organization].map(|mut engine| {
        engine.grant(&engine.policy("terraform-use"), json!({ "num_uses": 5 }));
        engine
    });
    user.home.get(HOST).fails("limited number of uses");
    assert_eq!(user.api.minted().len(), 0);
    organization.get();
}

#[test]
fn without_the_default_policy_no_unverified_lease_is_served_and_doctor_warns() {
    let mut engine = Engine::user();
    engine.grant(&engine.policy("terraform-use"), json!({ "no_default_policy": true }));
    engine.home.doctor().says("every lookup creates a new token");
    assert_ne!(engine.get(), engine.get());
    engine.home.forget(HOST).silent();
    assert_eq!(engine.api.live().len(), 0);
}

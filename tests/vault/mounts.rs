//! Finding a path's mount and version, and never taking a wrong one for an absent secret.

use serde_json::json;

use super::fixtures::{Commands, Engine, HOST, Kv, config, policy};
use crate::support::{Home, Response, Vault};

const DISCOVERY: &str = "sys/internal/ui/mounts";

fn home_with(token: &str, settings: &str) -> Home {
    let (home, url) = (Home::new(), Vault::shared().url());
    home.config(config("", &format!("address = '{url}'\ntoken = '{token}'\n{settings}")));
    home
}

#[test]
fn a_mount_with_slashes_is_discovered_and_may_be_the_whole_path() {
    let vault = Vault::shared();
    for version in [1, 2] {
        let mount = format!("team/{}/kv", Vault::unique("a"));
        vault.mount_kv_at(&mount, version);
        let token = vault.token(&policy(&format!("kv{version}-write"), &mount));
        let home = home_with(&token, &format!("path = '/{mount}/tofu/'"));
        home.store(HOST, "t").silent();
        let home = home_with(&vault.root_token, &format!("path = '{mount}'"));
        assert_eq!(home.keys(), [format!("tofu/{HOST}")]);
        home.get_secret(&format!("tofu/{HOST}")).answers(&json!({ "token": "t" }));
    }
}

#[test]
fn a_missing_mount_is_an_error_even_for_root_and_with_both_overrides() {
    let vault = Vault::shared();
    for overrides in ["", "mount = 'nowhere'\nkv_version = 2"] {
        let home = home_with(&vault.root_token, &format!("path = 'nowhere/tofu'\n{overrides}"));
        home.get(HOST).fails("no such mount");
        home.store(HOST, "t").fails("no such mount");
        home.forget(HOST).fails("no such mount");
        home.doctor().says("no such mount");
    }
}

#[test]
fn with_both_overrides_a_secret_is_found_without_discovery() {
    let kv = Kv::new(2);
    kv.put(HOST, json!({ "token": "t" }));
    kv.configure(&format!("mount = '{}'\nkv_version = 2", kv.mount));
    kv.home.get(HOST).token("t");
    assert_eq!(kv.relay.requests().len(), 1);
    let relative = format!("path = 'tofu'\nmount = '{}'\nkv_version = 2", kv.mount);
    home_with(&kv.token, &relative).get(HOST).token("t");
}

#[test]
fn the_overrides_serve_where_a_gateway_blocks_discovery() {
    let kv = Kv::new(2);
    kv.relay.meddle(|request| request.path.contains(DISCOVERY).then(|| Response::new(403)));
    kv.home.get(HOST).failed();
    kv.configure(&format!("mount = '{}'\nkv_version = 2", kv.mount));
    kv.home.get(HOST).absent();
    kv.home.store(HOST, "t").silent();
    kv.home.get(HOST).token("t");
    kv.home.forget(HOST).silent();
}

#[test]
fn a_wrong_version_is_an_error_and_never_absent_stored_or_forgotten() {
    for (version, wrong) in [(1, 2), (2, 1)] {
        let kv = Kv::new(version);
        kv.put(HOST, json!({ "token": "t" }));
        let settings = format!("path = 'tofu'\nmount = '{}'\nkv_version = {wrong}", kv.mount);
        let home = home_with(&kv.vault.root_token, &settings);
        let cause = format!("is KV version {version}");
        home.get(HOST).fails(&cause);
        home.store(HOST, "other").fails(&cause);
        home.forget(HOST).fails(&cause);
        assert_eq!(kv.fields(HOST), json!({ "token": "t" }));
    }
}

#[test]
fn an_upgrade_to_version_2_is_noticed() {
    let mut kv = Kv::new(1);
    kv.grant(&(kv.policy("kv1-read") + &kv.policy("kv2-read")));
    kv.put(HOST, json!({ "token": "t" }));
    kv.home.get(HOST).token("t");
    let upgrade = json!({ "options": { "version": "2" } });
    kv.vault.write(&format!("sys/mounts/{}/tune", kv.mount), upgrade);
    kv.home.get(HOST).token("t");
    kv.relay.take_requests();
    kv.home.get(HOST).token("t");
    assert_eq!(kv.relay.requests().len(), 1);
}

#[test]
fn a_mount_made_again_as_version_1_is_noticed() {
    for verb in ["get", "forget"] {
        let mut kv = Kv::new(2);
        kv.grant(&(kv.policy("kv1-write") + &kv.policy("kv2-write")));
        kv.home.store(HOST, "old").silent();
        kv.vault.delete(&format!("sys/mounts/{}", kv.mount));
        kv.vault.mount_kv_at(&kv.mount, 1);
        kv.version = 1;
        kv.put(HOST, json!({ "token": "new" }));
        if verb == "get" {
            kv.home.get(HOST).token("new");
        } else {
            kv.home.forget(HOST).silent();
            assert_eq!(kv.vault.status(&kv.path("data", HOST)), 404);
        }
    }
}

#[test]
fn a_kv_store_reads_from_no_other_engine() {
    let engine = Engine::user();
    let home = home_with(&engine.token, &format!("path = '{}/creds'", engine.mount));
    home.get_secret("tfuser").fails("set engine = \"terraform\"");
    assert_eq!(engine.api.minted().len(), 0);
    let settings = "path = 'auth/token'\nmount = 'auth/token'\nkv_version = 1";
    let home = home_with(&engine.token, settings);
    home.get_secret("lookup-self").fails("not on a KV mount").hides(&engine.token);
}

#[test]
fn doctor_warns_of_an_api_path_and_of_a_namespace_that_is_ignored() {
    let kv = Kv::new(2);
    kv.home.doctor().hides("API path").hides("no namespaces");
    let settings = format!("path = '{}/data/tofu'\nnamespace = 'team'", kv.mount);
    let outcome = home_with(&kv.token, &settings).doctor();
    outcome.says("remove `data/`").says("has no namespaces");
}

#[test]
fn a_setting_that_is_wrong_or_would_be_ignored_is_named() {
    for (settings, cause) in [
        ("path = 'secret/../sys'", "`path`"),
        ("path = 'secret'\nengine = 'aws'", "`kv`, `terraform`, `dynamic` or `login`"),
        ("path = 'secret'\nlayout = 'flat'", "`object` or `fields`"),
        ("path = 'secret'\nkv_version = 3", "1 or 2"),
        ("path = 'secret'\nroles = { a = 'b' }", "needs engine = \"terraform\""),
        ("path = 'secret'\nauth = 'radius'", "`auth`"),
        ("path = 'secret'\nrole_id = 'r'", "needs `auth`"),
        ("path = 'secret'\nauth = 'approle'", "`role_id`"),
        ("path = 'secret'\nauth = 'kubernetes'\njwt = 'a.b.c'", "`auth_role`"),
        ("path = 'tf'\nengine = 'terraform'\nroles = { a = 'b:c' }", "no role name"),
    ] {
        home_with("unused-token", settings).get(HOST).fails(cause);
    }
}

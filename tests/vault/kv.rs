//! KV in the object layout: storing, history, forgetting and listing.

use serde_json::json;

use super::fixtures::{Commands, HOST, Kv};

#[test]
fn a_token_is_stored_served_and_forgotten_under_the_documented_policy() {
    for kv in [1, 2].map(Kv::new) {
        kv.home.get(HOST).absent();
        kv.home.store(HOST, "first-registry-token").silent();
        kv.home.store(HOST, "second-registry-token").silent();
        kv.home.get(HOST).token("second-registry-token");
        kv.home.assert_nowhere("second-registry-token");
        kv.home.assert_nowhere(&kv.token);
        kv.home.forget(HOST).silent();
        kv.home.forget(HOST).silent();
        kv.home.get(HOST).absent();
    }
}

#[test]
fn the_reading_policy_reads_and_lists_and_a_write_names_the_missing_right() {
    for mut kv in [1, 2].map(Kv::new) {
        kv.put(HOST, json!({ "token": "shared" }));
        kv.grant(&kv.policy(&format!("kv{}-read", kv.version)));
        kv.home.get(HOST).token("shared");
        assert_eq!(kv.home.keys(), [HOST]);
        let needed = format!("`create` and `update` on `{}`", kv.path("data", HOST));
        kv.home.store(HOST, "mine").fails(&needed).hides(&kv.token);
        let needed = format!("`delete` on `{}`", kv.path("metadata", HOST));
        kv.home.forget(HOST).fails(&needed);
        kv.home.get(HOST).token("shared");
    }
}

#[test]
fn the_vault_cli_reads_what_is_stored_and_writes_what_is_served() {
    for kv in [1, 2].map(Kv::new) {
        let path = format!("{}/tofu/{HOST}", kv.mount);
        let cli = || {
            let command = kv.home.command(crate::support::tool("vault"));
            command.env("VAULT_ADDR", kv.vault.url())
        };
        kv.home.store(HOST, "ours").silent();
        cli().args(["kv", "get", "-field=token", &path]).run().stdout_is("ours");
        cli().args(["kv", "put", &path, "token=theirs"]).run().ok();
        kv.home.get(HOST).token("theirs");
    }
}

#[test]
fn a_warm_get_makes_one_request_and_writes_nothing() {
    for kv in [1, 2].map(Kv::new) {
        kv.put(HOST, json!({ "token": "t" }));
        kv.home.get(HOST).token("t");
        kv.relay.take_requests();
        kv.home.config(format!("audit = false\n{}", kv.home.read(kv.home.config_path())));
        let state = || crate::support::snapshot(kv.home.credbay_path("state"));
        let before = state();
        kv.home.get(HOST).token("t");
        assert_eq!(kv.relay.requests().len(), 1);
        assert!(!before.is_empty() && state() == before);
    }
}

#[test]
fn a_deleted_or_destroyed_secret_is_absent_and_one_due_for_deletion_is_not() {
    let kv = Kv::new(2);
    let expiring = json!({ "delete_version_after": "24h" });
    kv.vault.write(&kv.path("metadata", HOST), expiring);
    kv.put(HOST, json!({ "token": "t" }));
    kv.home.get(HOST).token("t");
    kv.vault.delete(&kv.path("data", HOST));
    kv.home.get(HOST).absent();
    kv.put(HOST, json!({ "token": "t" }));
    kv.vault.write(&kv.path("destroy", HOST), json!({ "versions": [2] }));
    kv.home.get(HOST).absent();
}

#[test]
fn forget_leaves_no_version_retrievable() {
    let kv = Kv::new(2);
    kv.home.store(HOST, "old").silent();
    kv.home.store(HOST, "new").silent();
    assert!(kv.is_retrievable(HOST, 1));
    kv.home.forget(HOST).silent();
    assert!(!kv.is_retrievable(HOST, 1) && !kv.is_retrievable(HOST, 2));
}

#[test]
fn forget_without_the_right_succeeds_only_if_the_secret_never_existed() {
    let mut kv = Kv::new(2);
    // This would allow a soft delete, which must not pass for forgetting.
    let data = kv.path("data", "*");
    kv.grant(&format!(r#"path "{data}" {{ capabilities = ["read", "delete"] }}"#));
    kv.home.forget(HOST).silent();
    kv.put(HOST, json!({ "token": "t" }));
    kv.home.forget(HOST).fails("`delete` on");
    kv.home.get(HOST).token("t");
    kv.vault.delete(&kv.path("data", HOST));
    kv.home.forget(HOST).fails("`delete` on");
}

#[test]
fn without_history_a_write_destroys_older_versions_or_says_that_it_did_not() {
    let mut kv = Kv::new(2);
    kv.configure("keep_history = false");
    kv.home.store(HOST, "first").silent();
    let outcome = kv.home.store(HOST, "second");
    outcome.fails("older versions remain").fails(&kv.path("destroy", HOST));
    kv.grant(&(kv.policy("kv2-write") + &kv.policy("kv2-destroy")));
    kv.home.store(HOST, "third").silent();
    assert!(!kv.is_retrievable(HOST, 1) && !kv.is_retrievable(HOST, 2));
    kv.home.get(HOST).token("third");
}

#[test]
fn check_and_set_is_met_when_creating_replacing_and_after_a_soft_delete() {
    let kv = Kv::new(2);
    kv.vault.write(&format!("{}/config", kv.mount), json!({ "cas_required": true }));
    kv.home.store(HOST, "first").silent();
    kv.home.store(HOST, "second").silent();
    kv.vault.delete(&kv.path("data", HOST));
    kv.home.store(HOST, "third").silent();
    kv.home.get(HOST).token("third");
}

#[test]
fn twenty_writers_at_once_all_succeed_under_check_and_set() {
    let kv = Kv::new(2);
    kv.vault.write(&format!("{}/config", kv.mount), json!({ "cas_required": true }));
    let start = |n| kv.home.secret("set", "k").stdin(format!("v{n}")).spawn();
    for writer in (0..20).map(start).collect::<Vec<_>>() {
        writer.wait().ok();
    }
    assert_eq!(kv.vault.read(&kv.path("metadata", "k"))["current_version"], 20);
}

#[test]
fn a_create_only_policy_allows_the_first_store_and_names_update_on_the_second() {
    let mut kv = Kv::new(2);
    let data = kv.path("data", "*");
    kv.grant(&format!(r#"path "{data}" {{ capabilities = ["create"] }}"#));
    kv.home.store(HOST, "first").silent();
    kv.home.store(HOST, "second").fails("`update` on");
}

#[test]
fn a_listing_crosses_folders_and_leaves_out_what_is_deleted() {
    for kv in [1, 2].map(Kv::new) {
        assert_eq!(kv.home.keys(), [""; 0]);
        let mut keys: Vec<_> = (0..60).map(|n| format!("a/b/{n:02}")).collect();
        keys.extend(["a", "a-b", "a/c", "a0"].map(String::from));
        keys.sort();
        for key in keys.iter().map(String::as_str).chain(["gone"]) {
            kv.put(key, json!({ "token": "t" }));
        }
        kv.vault.delete(&kv.path("data", "gone"));
        assert_eq!(kv.home.keys(), keys);
    }
}

#[test]
fn with_field_a_secret_that_lacks_it_is_an_error_and_nothing_is_written() {
    let kv = Kv::new(2);
    kv.configure("field = 'api_key'");
    kv.home.get(HOST).absent();
    kv.put(HOST, json!({ "api_key": "t", "owner": "platform" }));
    kv.home.get(HOST).token("t");
    kv.home.store(HOST, "other").failed();
    kv.home.forget(HOST).failed();
    assert_eq!(kv.fields(HOST)["api_key"], "t");
    kv.put(HOST, json!({ "apikey": "misplaced" }));
    kv.home.get(HOST).fails("no such field as `api_key`").hides("misplaced");
}

#[test]
fn the_conformance_suite_passes_in_both_layouts_and_versions() {
    for mut kv in [1, 2].map(Kv::new) {
        let suite = ["plugin", "test", "--store", "v"];
        kv.home.credbay(suite).run().ok();
        kv.grant(&kv.fields_policy());
        kv.configure("layout = 'fields'");
        kv.home.credbay(suite).run().ok();
    }
}

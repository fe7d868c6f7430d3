//! KV in the fields layout, where many keys share a secret.

use serde_json::json;

use super::fixtures::{Commands, Kv};

#[test]
fn a_key_is_a_field_of_the_path_or_of_a_sub_path() {
    for kv in [1, 2].map(Kv::with_fields) {
        kv.put("", json!({ "user": "ci", "port": 5432, "unset": null }));
        kv.put("db/prod", json!({ "password": "p&ss", "hosts": ["a"], "a:b": "unreachable" }));
        kv.home.get_secret("user").ok().stdout_is("ci");
        kv.home.get_secret("port").ok().stdout_is("5432");
        kv.home.get_secret("db/prod:password").ok().stdout_is("p&ss");
        kv.home.get_secret("db/prod:hosts").ok().stdout_is(r#"["a"]"#);
        assert_eq!(kv.home.keys(), ["db/prod:hosts", "db/prod:password", "port", "user"]);
    }
}

#[test]
fn keys_are_read_by_the_rule_of_gocds_vault_plugin() {
    for kv in [1, 2].map(Kv::with_fields) {
        kv.put("", json!({ "password": "root", "a:b:c": "colons", "a:": "final colon", "a:b": "unreachable" }));
        kv.put("deploy/prod", json!({ "key": "below" }));
        for (key, value) in [
            (":password", "root"),
            ("/:password", "root"),
            ("/deploy/prod:key", "below"),
            ("//deploy/prod:key:", "below"),
            ("a:b:c", "colons"),
            ("a:", "final colon"),
        ] {
            kv.home.get_secret(key).ok().stdout_is(value);
        }
        assert_eq!(kv.home.keys(), ["a:", "a:b:c", "deploy/prod:key", "password"]);
        kv.home.set_secret("/deploy/prod:key", "new").fails(r#"another spelling of "deploy/prod:key""#);
        kv.home.secret("rm", "a:b:c").run().ok();
        assert_eq!(kv.fields("").get("a:b:c"), None);
    }
}

#[test]
fn a_key_that_could_leave_the_path_is_refused_before_any_request() {
    let kv = Kv::with_fields(2);
    for key in ["../other:a", "/../other:a", "a/../..:b", "..:a:", "a/:b", "a//b:c", "..\\a:b"] {
        kv.home.get_secret(key).fails("can't hold the key");
    }
    assert_eq!(kv.relay.connections(), 0);
}

#[test]
fn explain_tells_a_missing_secret_from_a_missing_field_and_names_the_path() {
    let kv = Kv::with_fields(2);
    kv.put("db", json!({ "user": "ci" }));
    kv.put("gone", json!({ "user": "ci" }));
    kv.vault.delete(&kv.path("data", "gone"));
    let keys = r#"keys=["db:user","db:password","typo:user","typo:password","gone:user"]"#;
    let root = format!("{}/tofu", kv.mount);
    kv.home.credbay(["action", "v", "explain", keys]).run().ok().stdout_is(&format!(
        "the secret `{root}/db` has no field `password`\nthere is no secret at `{root}/typo`\n\
         the latest version of the secret `{root}/gone` is deleted\n"
    ));
}

#[test]
fn kv_1_is_left_no_secret_that_it_could_not_give_back() {
    let kv = Kv::with_fields(1);
    kv.home.set_secret("db:error", "e").fails("`error`");
    kv.home.set_secret("db:user", "ci").ok();
    kv.home.set_secret("db:http_status_code", "200").fails("`http_status_code`");
    kv.home.set_secret("db:error", "e").ok();
    kv.home.secret("rm", "db:user").run().fails("`error`");
    assert_eq!(kv.fields("db"), json!({ "user": "ci", "error": "e" }));
}

#[test]
fn a_lookup_reads_each_secret_once_and_a_missing_field_is_absent() {
    let kv = Kv::with_fields(2);
    kv.configure_store("gocd = true", "layout = 'fields'");
    kv.put("", json!({ "a": "1", "b": "2" }));
    kv.put("db", json!({ "c": "3", "d": "4" }));
    kv.look_up(&["a", "nope"]).says("404").says("nope");
    kv.relay.take_requests();
    assert_eq!(kv.look_up(&["a", "db:c", "b", "db:d"]).json()["body"].as_array().unwrap().len(), 4);
    assert_eq!(kv.relay.requests().len(), 2);
}

#[test]
fn writing_or_removing_one_field_keeps_the_others() {
    for kv in [1, 2].map(Kv::with_fields) {
        kv.put("db", json!({ "port": 5432, "nested": { "a": [1] } }));
        kv.home.set_secret("db:password", "{ \"kept\": 1.0 }").ok();
        kv.home.secret("rm", "db:port").run().ok();
        let expected = json!({ "nested": { "a": [1] }, "password": "{ \"kept\": 1.0 }" });
        assert_eq!(kv.fields("db"), expected);
        for key in ["db:nested", "db:password", "db:password", "never:there"] {
            kv.home.secret("rm", key).run().ok();
        }
        assert_eq!(kv.home.keys(), [""; 0]);
    }
}

#[test]
fn writers_of_different_fields_lose_nothing() {
    for kv in [1, 2].map(Kv::with_fields) {
        let start = |n| kv.home.secret("set", &format!("db:f{n}")).stdin("v").spawn();
        for writer in (0..12).map(start).collect::<Vec<_>>() {
            writer.wait().ok();
        }
        assert_eq!(kv.fields("db").as_object().unwrap().len(), 12);
    }
}

#[test]
fn a_field_written_elsewhere_between_the_read_and_the_write_is_kept() {
    let kv = Kv::with_fields(2);
    let (vault, mut path) = (kv.vault, Some(kv.path("data", "db")));
    kv.relay.meddle(move |request| {
        let path = path.take_if(|_| request.method == "POST")?;
        vault.write(&path, json!({ "data": { "theirs": "1" } }));
        None
    });
    kv.home.set_secret("db:ours", "2").ok();
    assert_eq!(kv.fields("db"), json!({ "theirs": "1", "ours": "2" }));
}

#[test]
fn removing_a_field_destroys_the_versions_that_may_hold_it_and_no_other() {
    let kv = Kv::with_fields(2);
    kv.put("db", json!({ "user": "ci" }));
    kv.put("db", json!({ "user": "ci", "password": "old" }));
    kv.vault.delete(&kv.path("data", "db"));
    kv.put("db", json!({ "user": "ci", "password": "new" }));
    kv.home.secret("rm", "db:password").run().ok();
    let retrievable = [1, 2, 3, 4].map(|version| kv.is_retrievable("db", version));
    assert_eq!(retrievable, [true, false, false, true]);
}

#[test]
fn removing_a_field_fails_until_its_history_can_be_destroyed() {
    let mut kv = Kv::with_fields(2);
    kv.put("db", json!({ "user": "ci", "password": "p" }));
    kv.grant(&kv.policy("kv2-write"));
    let needed = format!("`update` on `{}`", kv.path("destroy", "db"));
    for _ in 0..2 {
        kv.home.secret("rm", "db:password").run().fails(&needed);
    }
    kv.grant(&kv.fields_policy());
    kv.home.secret("rm", "db:password").run().ok();
    assert!(!kv.is_retrievable("db", 1));
}

#[test]
fn a_key_whose_field_was_forgotten_is_told_so_and_not_only_about_the_policy() {
    let mut kv = Kv::with_fields(2);
    kv.put("prod/db", json!({ "password": "plum" }));
    kv.grant(&kv.policy("kv2-read"));
    kv.home.get_secret("prod/db:password").ok().stdout_is("plum");
    kv.home.get_secret("prod/db").fails(r#"names no field, so write it as "prod/db:FIELD""#);
}

//! KV in the fields layout, where many keys share a secret.

use serde_json::json;

use crate::fixtures::{Commands, Kv};

fn fields(version: u8) -> Kv {
    let mut kv = Kv::new(version);
    kv.grant(&kv.fields_policy());
    kv.configure("layout = 'fields'");
    kv
}

#[test]
fn a_key_is_a_field_of_the_path_or_of_a_sub_path() {
    for kv in [1, 2].map(fields) {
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
fn a_malformed_key_is_refused_before_any_request() {
    let kv = fields(2);
    for key in ["a:b:c", "a:", ":a", "../other:a", "a/:b"] {
        kv.home.get_secret(key).fails("can't hold the key");
    }
    assert_eq!(kv.relay.connections(), 0);
}

#[test]
fn a_lookup_reads_each_secret_once_and_a_missing_field_is_absent() {
    let kv = fields(2);
    kv.configure_store("gocd = true", "layout = 'fields'");
    kv.put("", json!({ "a": "1", "b": "2" }));
    kv.put("db", json!({ "c": "3", "d": "4" }));
    let look_up = |keys: &[&str]| {
        let request = json!({ "configuration": { "Store": "v" }, "keys": keys });
        let command = kv.home.credbay(["gocd", "request", "go.cd.secrets.secrets-lookup"]);
        command.stdin(request.to_string()).run()
    };
    look_up(&["a", "nope"]).says("404").says("nope");
    kv.relay.take_requests();
    assert_eq!(look_up(&["a", "db:c", "b", "db:d"]).json()["body"].as_array().unwrap().len(), 4);
    assert_eq!(kv.relay.requests().len(), 2);
}

#[test]
fn writing_or_removing_one_field_keeps_the_others() {
    for kv in [1, 2].map(fields) {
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
    for kv in [1, 2].map(fields) {
        let start = |n| kv.home.secret("set", &format!("db:f{n}")).stdin("v").spawn();
        for writer in (0..12).map(start).collect::<Vec<_>>() {
            writer.wait().ok();
        }
        assert_eq!(kv.fields("db").as_object().unwrap().len(), 12);
    }
}

#[test]
fn a_field_written_elsewhere_between_the_read_and_the_write_is_kept() {
    let kv = fields(2);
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
    let kv = fields(2);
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
    let mut kv = fields(2);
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

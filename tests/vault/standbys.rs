//! Standbys that serve reads from a copy that lags, as OpenBao's do. The relay plays one, because Vault
//! Community's standbys forward every request.

use serde_json::json;

use super::fixtures::{AppRole, Commands, HOST, Kv};
use crate::support::Response;

/// The next `count` reads of this secret get the answer that a read would get now.
fn freeze(kv: &Kv, key: &str, count: usize) {
    let path = format!("/v1/{}", kv.path("data", key));
    let token = [("X-Vault-Token".to_owned(), kv.vault.root_token.clone())];
    let mut answers = vec![kv.vault.send("GET", &path, &token, b""); count];
    kv.relay.meddle(move |request| (request.method == "GET" && request.target == path).then(|| answers.pop())?);
}

#[test]
fn a_fresh_login_that_a_standby_does_not_know_yet_is_waited_for() {
    // With one refusal, the standby has caught up by the time that the token is probed.
    for (part, refusals) in [("/data/", 1), ("/ui/mounts/", 3)] {
        let kv = Kv::stocked();
        kv.configure(&AppRole::new(&kv.policy("kv2-read"), json!({ "secret_id_num_uses": 1 })).settings());
        kv.relay.spoil(part, vec![Response::json(403, json!({ "errors": ["permission denied"] })); refusals]);
        kv.home.get(HOST).token("t");
        assert_eq!(kv.relay.count("/login"), 1);
    }
}

#[test]
fn a_field_that_was_just_written_is_deleted_although_a_standby_does_not_show_it() {
    for kv in [1, 2].map(Kv::with_fields) {
        for (secret, others) in [("new", None), ("old", Some(json!({ "user": "ci" })))] {
            others.iter().for_each(|fields| kv.put(secret, fields.clone()));
            freeze(&kv, secret, 3);
            kv.home.set_secret(&format!("{secret}:password"), "p").ok();
            kv.home.secret("rm", &format!("{secret}:password")).run().ok();
        }
        assert_eq!(kv.home.keys(), ["old:user"]);
    }
}

#[test]
fn a_write_to_kv_1_does_not_undo_the_one_before_it() {
    let kv = Kv::with_fields(1);
    freeze(&kv, "db", 3);
    kv.home.set_secret("db:user", "ci").ok();
    kv.home.set_secret("db:password", "p").ok();
    assert_eq!(kv.fields("db"), json!({ "user": "ci", "password": "p" }));
}

#[test]
fn a_version_that_a_standby_has_not_seen_is_destroyed_too() {
    let kv = Kv::with_fields(2);
    kv.put("db", json!({ "password": "old" }));
    kv.put("db", json!({ "password": "new" }));
    let unseen = Response::json(404, json!({ "errors": [] }));
    kv.relay.meddle(move |request| request.query("version").map(|_| unseen.clone()));
    kv.home.secret("rm", "db:password").run().ok();
    assert!(!kv.is_retrievable("db", 1) && !kv.is_retrievable("db", 2));
}

#[test]
fn a_forget_without_the_right_to_delete_does_not_believe_a_stale_absence() {
    for mut kv in [1, 2].map(Kv::new) {
        kv.grant(&format!(r#"path "{}" {{ capabilities = ["create", "read"] }}"#, kv.path("data", "*")));
        freeze(&kv, HOST, 2);
        kv.home.store(HOST, "t").silent();
        kv.home.forget(HOST).fails("`delete` on");
    }
}

#[test]
fn a_delete_fails_when_the_standby_never_catches_up() {
    let kv = Kv::with_fields(2);
    kv.configure_store("timeout = '3s'", "layout = 'fields'");
    freeze(&kv, "db", 100);
    kv.home.set_secret("db:password", "p").ok();
    kv.home.secret("rm", "db:password").run().fails("does not show the last write");
}

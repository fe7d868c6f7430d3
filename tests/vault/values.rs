//! Which keys and values Vault can hold, and that they come back as they went in.

use serde_json::json;

use super::fixtures::{Commands, HOST, Kv};

#[test]
fn what_vault_would_alter_or_refuse_is_kept_exactly_in_the_reserved_field() {
    let deep = format!(r#"{{"a":{}{}}}"#, "[".repeat(400), "]".repeat(400));
    let members: Vec<_> = (0..10_001).map(|n| format!(r#""k{n}":0"#)).collect();
    let wide = format!("{{{}}}", members.join(","));
    let values = [
        r#"{"n":9007199254740993}"#,
        r#"{"n":[18446744073709551615]}"#,
        r#"{"n":1.0}"#,
        r#"{"n":{"m":1e3}}"#,
        r#"{"n":0.1234567890123456789}"#,
        r#"{"n":1e400}"#,
        r#"{"a":1,"a":2}"#,
        r#"{"a":"\ud800"}"#,
        r#"{"credbay_value_v1":"mine"}"#,
        "{}",
        "[1, 2]",
        "\"quoted\"",
        "null",
        "{not json",
        " bare <token> & \u{2028}\0 🔑\r\nsecond line",
        &deep,
        &wide,
    ];
    for kv in [1, 2].map(Kv::new) {
        for value in values {
            kv.home.set_secret("k", value).ok();
            assert_eq!(kv.fields("k"), json!({ "credbay_value_v1": value }));
            kv.home.get_secret("k").ok().stdout_is(value);
        }
    }
}

#[test]
fn an_object_that_kv_1_would_take_for_an_error_is_read_back() {
    for kv in [1, 2].map(Kv::new) {
        for value in [r#"{"error":"e"}"#, r#"{"data":1,"error":1}"#, r#"{"a":1,"http_status_code":null}"#] {
            kv.home.set_secret("k", value).ok();
            kv.home.get_secret("k").ok().stdout_is(value);
            assert_eq!(kv.fields("k").get("credbay_value_v1").is_some(), kv.version == 1);
        }
    }
}

#[test]
fn any_other_object_is_stored_as_the_secrets_own_fields() {
    let text = r#"{"":null,"a":[{},[],-1.5,true],"n":9007199254740992,"token":"<&>🔑","ttl":"\u0000"}"#;
    let object: serde_json::Value = serde_json::from_str(text).unwrap();
    for kv in [1, 2].map(Kv::new) {
        kv.home.set_secret("k", &format!("{object:#}")).ok();
        assert_eq!(kv.fields("k"), object);
        kv.home.get_secret("k").ok().stdout_is(text);
    }
}

#[test]
fn a_big_number_that_someone_else_put_on_kv_1_is_served_intact() {
    let kv = Kv::new(1);
    kv.put(HOST, json!({ "token": "t", "n": u64::MAX, "ttl": "1s" }));
    kv.home.get(HOST).ok().stdout_has("18446744073709551615");
}

#[test]
fn a_field_patched_in_beside_the_reserved_one_is_an_error() {
    let kv = Kv::new(2);
    kv.put(HOST, json!({ "credbay_value_v1": "old", "token": "new" }));
    kv.home.get(HOST).fails("store it again");
}

#[test]
fn a_sealed_store_leaves_vault_nothing_to_read() {
    let kv = Kv::new(2);
    kv.home.credbay(["key", "rotate"]).run().ok();
    kv.configure_store("seal = true", "");
    kv.home.store(HOST, "for-our-eyes-only").silent();
    assert!(!kv.fields(HOST).to_string().contains("for-our-eyes-only"));
    kv.home.get(HOST).token("for-our-eyes-only");
}

#[test]
fn a_mebibyte_fits_and_what_vault_finds_too_large_changes_nothing() {
    let kv = Kv::new(2);
    let value = "x".repeat(1 << 20);
    kv.home.set_secret("k", &value).ok();
    kv.home.credbay(["key", "rotate"]).run().ok();
    kv.configure_store("seal = true", "");
    kv.relay.take_requests();
    kv.home.set_secret("k", &value).fails("too large for Vault");
    // The store is only read, to see that this machine's key ring fits it.
    assert!(kv.relay.requests().iter().all(|request| request.method == "GET"));
    kv.configure("");
    kv.home.get_secret("k").ok().stdout_is(&value);
}

#[test]
fn odd_keys_are_secrets_of_their_own() {
    let long = "k".repeat(1024);
    let mut keys = [
        "host:8443",
        "host%3A8443",
        "a b",
        "100%",
        "why?version=1",
        "#1",
        "a+b",
        "*",
        "[::1]:80",
        "é🔑",
        "Case",
        "case",
        "a/b",
        "a%2Fb",
        "%2E%2E",
        &long,
    ];
    keys.sort_unstable();
    for kv in [1, 2].map(Kv::new) {
        for key in keys {
            kv.home.set_secret(key, &format!("of {key}")).ok();
        }
        for key in keys {
            kv.home.get_secret(key).ok().stdout_is(&format!("of {key}"));
        }
        assert_eq!(kv.home.keys(), keys);
    }
}

#[test]
fn a_key_that_could_leave_the_path_is_refused_before_any_request() {
    let kv = Kv::new(2);
    for key in ["..", "../other", "a/../../other", ".", "/a", "a/", "a//b", "..\\a", "a\nb"] {
        kv.home.set_secret(key, "v").fails("can't hold the key");
        kv.home.get_secret(key).fails("can't hold the key");
        kv.home.secret("rm", key).run().fails("can't hold the key");
    }
    assert_eq!(kv.relay.connections(), 0);
}

#[test]
fn a_key_that_vault_itself_refuses_gets_the_reason() {
    let [one, two] = [1, 2].map(Kv::new);
    one.home.set_secret("a..b", "v").fails("can't hold a name with `..`");
    two.home.set_secret("a..b", "v").ok();
    two.home.set_secret("a\u{a0}b", "v").fails("unprintable character");
}

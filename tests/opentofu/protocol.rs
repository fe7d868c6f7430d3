//! Each "must" of the credentials helper protocol.

use std::io::{self, Read};

use serde_json::json;

use super::{HOST, TOKEN};
use crate::support::{Home, Outcome, files_under};

/// Far more than a pipe holds, so that writing it all proves that it was read.
fn long_input() -> String {
    json!({ "token": TOKEN, "padding": "x".repeat(900_000) }).to_string()
}

#[track_caller]
fn assert_failed_after_reading(outcome: Outcome, cause: &str) {
    let outcome = outcome.fails(cause).stdout_is("").hides(TOKEN);
    assert!(outcome.stdin_taken, "stdin was not read to its end\n{outcome}");
}

#[test]
fn get_prints_the_stored_object() {
    let home = Home::new();
    home.store(HOST, TOKEN).silent();
    home.get(HOST).token(TOKEN).stderr_is("");
}

#[test]
fn get_prints_an_empty_object_where_there_are_no_credentials() {
    let home = Home::new();
    home.get(HOST).absent().stderr_is("");
    home.store(HOST, TOKEN).silent();
    for other in ["other.example", "registry.example:8443", "a.registry.example"] {
        home.get(other).absent();
    }
}

#[test]
fn get_fails_rather_than_answer_none_when_it_cannot_tell() {
    let mut home = Home::new();
    home.store(HOST, TOKEN).silent();
    home.drop_privileges();
    home.command("chmod").arg("000").arg(home.credbay_path("data/local")).run().ok();
    let outcome = home.get(HOST);
    home.command("chmod").arg("700").arg(home.credbay_path("data/local")).run().ok();
    outcome.fails(HOST).stderr_has("local").stdout_is("");
}

#[test]
fn store_replaces_the_whole_object() {
    let home = Home::new();
    home.helper(["store", HOST]).stdin(r#"{"token":"old","scope":"all"}"#).run().silent();
    home.store(HOST, TOKEN).silent();
    home.get(HOST).token(TOKEN);
}

#[test]
fn store_keeps_every_property_and_value() {
    let home = Home::new();
    for object in [
        r#"{"token":"t","z":1,"a":{"list":[1,"two",null,{"deep":true}]},"":""}"#,
        r#"{"token":"t","big":123456789012345678901234567890,"exact":0.10000000000000000001,"huge":1e999}"#,
        r#"{"token":"t","text":"é \u00e9 \ud83d\ude00 \u0000 \"\\"}"#,
        r#"{"username":"only"}"#,
    ] {
        home.helper(["store", HOST]).stdin(object).run().silent();
        assert_eq!(home.get(HOST).ok().stdout.trim_end(), object);
    }
}

#[test]
fn store_reads_all_of_stdin_whatever_makes_it_fail() {
    let home = Home::new();
    let store = |args: &[&str]| home.helper(args).stdin(long_input()).run();
    assert_failed_after_reading(store(&["--no-such-flag", "store", HOST]), "--no-such-flag");
    assert_failed_after_reading(store(&["--config", "/nonexistent.toml", "store", HOST]), "nonexistent.toml");
    assert_failed_after_reading(store(&["--profile", "../x", "store", HOST]), "profile");
    assert_failed_after_reading(store(&["store", "not a host"]), "host");
    assert_failed_after_reading(store(&["store"]), "one host");
    let by_own_name = home.credbay(["--no-such-flag", "store", HOST]).stdin(long_input());
    assert_failed_after_reading(by_own_name.run(), "--no-such-flag");
    for (config, cause) in
        [("fallback = [", "config.toml"), ("[stores.local]\nread_only = true", "read"), ("fallback = []", HOST)]
    {
        home.config(config);
        assert_failed_after_reading(store(&["store", HOST]), cause);
    }
    home.config("");
    let malformed = home.helper(["store", HOST]).stdin(format!("]{}", long_input()));
    assert_failed_after_reading(malformed.run(), "JSON");
}

#[test]
fn store_reads_an_endless_input_in_bounded_memory() {
    let home = Home::new();
    let capped = "ulimit -d 262144 && exec terraform-credentials-credbay store registry.example";
    let gibibyte = io::repeat(b'x').take(1 << 30);
    let outcome = home.command("sh").args(["-c", capped]).stdin_from(gibibyte).run();
    assert_failed_after_reading(outcome, "1 MiB");
}

#[test]
fn forget_deletes_that_host_only_and_is_silent_even_when_there_is_nothing() {
    let home = Home::new();
    home.forget(HOST).silent();
    home.store(HOST, TOKEN).silent();
    home.store("other.example", "other").silent();
    home.forget(HOST).silent();
    home.forget(HOST).silent();
    home.get(HOST).absent();
    home.get("other.example").token("other");
}

#[test]
fn forget_fails_when_the_credentials_stay_retrievable() {
    let home = Home::new();
    home.store(HOST, TOKEN).silent();
    home.config("[stores.local]\nread_only = true");
    home.forget(HOST).fails("local").stdout_is("");
    home.get(HOST).token(TOKEN);
}

#[test]
fn any_other_verb_is_an_error() {
    let home = Home::new();
    home.store(HOST, TOKEN).silent();
    for verb in ["refresh", "GET", "token", "list", "doctor", "install", "help"] {
        home.helper([verb, HOST]).run().fails("unknown verb").stdout_is("");
    }
    home.credbay(["refresh", HOST]).run().fails("refresh").stdout_is("");
}

#[test]
fn args_come_before_the_verb() {
    let home = Home::new();
    let store = home.helper(["--profile=work", "store", HOST]);
    store.stdin(json!({ "token": TOKEN }).to_string()).run().silent();
    home.helper(["--profile", "work", "get", HOST]).run().token(TOKEN);
    home.get(HOST).absent();
}

#[test]
fn the_helper_answers_under_every_name_that_opentofu_accepts() {
    let home = Home::new();
    home.store(HOST, TOKEN).silent();
    for name in ["terraform-credentials-credbay_v1.2.3", "terraform-credentials-credbay.exe"] {
        std::os::unix::fs::symlink("credbay", home.bin().join(name)).unwrap();
        home.named(name, ["get", HOST]).run().token(TOKEN);
        home.named(name, ["token", HOST]).run().failed().hides(TOKEN);
    }
}

#[test]
fn every_host_that_opentofu_sends_is_a_key_of_its_own() {
    let home = Home::new();
    let hosts =
        ["localhost", "a.example", "a.example.", "a.example:8443", "a.example:0", "10.0.0.1", "xn--strae-oqa.example"];
    for host in hosts {
        home.store(host, &format!("for-{host}")).silent();
    }
    for host in hosts {
        home.get(host).token(&format!("for-{host}"));
    }
}

#[test]
fn thirty_two_first_ever_stores_at_once_share_one_key() {
    let home = Home::new();
    let host = |n| format!("host{n}.example");
    let start = |n| {
        let object = json!({ "token": format!("token-{n}") }).to_string();
        home.helper(["store", &host(n)]).stdin(object).spawn()
    };
    for running in (0..32).map(start).collect::<Vec<_>>() {
        running.wait().silent();
    }
    for n in 0..32 {
        home.get(&host(n)).token(&format!("token-{n}"));
    }
    assert_eq!(files_under(home.credbay_path("data/local")).len(), 32);
    let alone = Home::new();
    alone.store(HOST, TOKEN).silent();
    assert_eq!(home.read("credbay/state/keys").len(), alone.read("credbay/state/keys").len());
}

//! The size and nesting of a value, the length of a key, and the keys in one lookup.

use std::fs::File;

use serde_json::{Value, json};

use super::{MIB, flood};
use crate::support::{Home, Run};

const HOST: &str = "app.example";
const TOO_LARGE: &str = "limit of 1 MiB";
const TOO_DEEP: &str = "limit of 64";
const GOCD: &str = "[stores.pipelines]\nplugin = \"file\"\ngocd = true\ntimeout = \"5m\"";
const MOUNTED: &str = "[stores.local]\nseal = false\nsettings = { layout = \"plain\", dir = \"~/mounted\" }";

fn home(config: &str) -> Home {
    let home = Home::new().capped(64);
    home.config(config);
    home
}

fn secret(home: &Home, verb: &str, store: &str, key: &str) -> Run {
    home.credbay(["secret", verb, "--store", store, key])
}

fn object_of(bytes: usize) -> String {
    format!("{{\"token\":\"{}\"}}", "x".repeat(bytes - r#"{"token":""}"#.len()))
}

fn nested(levels: usize) -> String {
    format!("{{\"token\":\"t0ken\",\"in\":{}{}}}", "[".repeat(levels - 1), "]".repeat(levels - 1))
}

fn look_up(home: &Home, keys: &[String]) -> Value {
    let body = json!({ "configuration": { "Store": "pipelines" }, "keys": keys });
    home.credbay(["gocd", "request", "go.cd.secrets.secrets-lookup"]).stdin(body.to_string()).run().ok().json()
}

#[test]
fn a_value_of_one_mebibyte_is_kept_sealed_or_not_and_one_byte_more_changes_nothing() {
    for seal in [true, false] {
        let (home, largest) = (home(&format!("[stores.local]\nseal = {seal}")), object_of(MIB));
        home.credbay(["store", HOST]).stdin(&largest).run().silent();
        home.credbay(["store", HOST]).stdin(object_of(MIB + 1)).run().fails(TOO_LARGE);
        secret(&home, "set", "local", HOST).stdin("é".repeat(MIB / 2) + "x").run().fails(TOO_LARGE);
        home.credbay(["key", "rotate"]).run().ok();
        home.get(HOST).ok().stdout_is(&format!("{largest}\n"));
    }
}

#[test]
fn a_value_that_a_backend_holds_is_served_up_to_the_limit() {
    let home = home(MOUNTED);
    let file = home.write("mounted/key", "x".repeat(MIB));
    secret(&home, "get", "local", "key").run().ok().stdout_is(&"x".repeat(MIB));
    for length in [MIB as u64 + 1, 1 << 40] {
        File::options().write(true).open(&file).unwrap().set_len(length).unwrap();
        secret(&home, "get", "local", "key").run().fails("1 MiB").stdout_is("");
    }
}

#[test]
fn a_flood_on_stdin_is_refused_without_being_held() {
    let home = home(GOCD);
    let store = home.credbay(["store", HOST]).stdin_from(flood("{\"token\":\"")).run().fails(TOO_LARGE);
    assert!(store.stdin_taken, "OpenTofu's protocol has a failing `store` read all of stdin");
    home.credbay(["set", HOST]).stdin_from(flood("")).run().fails(TOO_LARGE);
    secret(&home, "set", "local", HOST).stdin_from(flood("")).run().fails(TOO_LARGE);
    let lookup = home.credbay(["gocd", "request", "go.cd.secrets.secrets-lookup"]);
    lookup.stdin_from(flood("")).run().stdout_has("over 8 MiB");
    let serve = home.credbay(["gocd", "serve"]);
    serve.stdin_from(flood("1 go.cd.secrets.secrets-lookup ")).run().stdout_has("over 8 MiB");
    home.get(HOST).absent();
}

#[test]
fn json_nests_sixty_four_levels_going_in_and_coming_out() {
    let home = home("");
    home.credbay(["store", HOST]).stdin(nested(64)).run().silent();
    for levels in [65, 500_000] {
        home.credbay(["store", HOST]).stdin(nested(levels)).run().fails(TOO_DEEP);
        secret(&home, "set", "local", "deep.example").stdin(nested(levels)).run().silent();
        home.get("deep.example").fails(TOO_DEEP).stdout_is("");
    }
    home.get(HOST).ok().stdout_is(&format!("{}\n", nested(64)));
}

#[test]
fn a_key_has_up_to_1024_bytes_however_few_characters_that_is() {
    let (home, longest) = (home(""), "é".repeat(512));
    secret(&home, "set", "local", &longest).stdin("value").run().silent();
    for verb in ["set", "get", "rm"] {
        secret(&home, verb, "local", &format!("{longest}x")).stdin("other").run().fails("limit of 1024 bytes");
    }
    secret(&home, "get", "local", &longest).run().ok().stdout_is("value");
    home.credbay(["secret", "list", "--store", "local"]).run().ok().stdout_is(&format!("{longest}\n"));
}

#[test]
fn a_lookup_takes_a_thousand_of_the_longest_keys_and_no_more() {
    let home = home("[stores.pipelines]\nplugin = \"env\"\ngocd = true\nsettings = { prefix = \"CI_\" }");
    let keys: Vec<_> = (0..=1000).map(|number| format!("K{number:01023}")).collect();
    let missing = look_up(&home, &keys[..1000]);
    assert_eq!(missing["code"], 404, "{missing:.500}");
    let refusal = look_up(&home, &keys).to_string();
    assert!(refusal.contains("the limit is 1000"), "{refusal:.500}");
}

#[test]
fn a_lookup_of_a_thousand_keys_gives_every_value() {
    let home = home(&format!("{GOCD}\n{}", MOUNTED.trim_start_matches("[stores.local]")));
    let keys: Vec<_> = (0..1000).map(|number| format!("key-{number}")).collect();
    for key in &keys {
        home.write(format!("mounted/{key}"), key);
    }
    let entries: Value = keys.iter().map(|key| json!({ "key": key, "value": key })).collect();
    assert_eq!(look_up(&home, &keys), json!({ "code": 200, "body": entries }));
}

#[test]
fn a_lookup_of_a_thousand_of_the_largest_values_is_refused_rather_than_held() {
    // A memory that outgrows its place is copied, and so is there twice for a moment.
    let home = Home::new().capped(128 + 2 * 256);
    home.config(format!("{GOCD}\n{}", MOUNTED.trim_start_matches("[stores.local]")));
    let keys: Vec<_> = (0..1000).map(|number| format!("key-{number}")).collect();
    for key in &keys {
        File::create(home.write(format!("mounted/{key}"), "")).unwrap().set_len(MIB as u64).unwrap();
    }
    let refusal = look_up(&home, &keys).to_string();
    assert!(refusal.contains("memory limit of 256 MiB"), "{refusal:.500}");
}

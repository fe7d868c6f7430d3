//! The five messages, one `gocd request` at a time.

use std::fs;

use data_encoding::BASE64;
use serde_json::{Value, json};

use super::fixtures::{AWKWARD, VARIABLES, approle_store, home_with, put};
use crate::support::conversation::{ICON, LOOKUP, METADATA, VALIDATE, VIEW, keys_of, request};
use crate::support::{Home, files_holding, files_under, snapshot};

#[test]
fn the_answer_is_one_line_of_code_and_body() {
    let home = home_with("");
    let body = keys_of("pipelines", &["password"]).to_string();
    let outcome = home.credbay(["gocd", "request", LOOKUP]).stdin(body).run();
    let line = "{\"code\":200,\"body\":[{\"key\":\"password\",\"value\":\"hunter2\"}]}\n";
    outcome.ok().stdout_is(line).stderr_is("");
}

#[test]
fn the_names_in_the_reference_get_the_same_answers_as_those_gocd_sends() {
    let home = home_with("");
    for (sent, published) in [
        (ICON, "cd.go.secrets.get-icon"),
        (METADATA, "go.cd.secrets.get-metadata"),
        (VIEW, "go.cd.secrets.get-view"),
        (VALIDATE, "go.cd.secrets.validate"),
    ] {
        assert_eq!(request(&home, sent, "{}").ok(), request(&home, published, "{}").ok());
    }
}

#[test]
fn the_icon_is_an_svg_in_base64_even_when_the_config_is_broken() {
    let home = Home::new();
    let icon = request(home.config("["), ICON, "").ok();
    assert_eq!(icon["content_type"], "image/svg+xml");
    let svg = BASE64.decode(icon["data"].as_str().unwrap().as_bytes());
    assert!(svg.unwrap().starts_with(b"<svg xmlns="));
}

#[test]
fn an_unknown_request_is_refused_by_name() {
    let name = "go.plugin-settings.get-configuration";
    request(&Home::new(), name, "").fails(400, name);
}

#[test]
fn values_arrive_exactly_and_a_repeated_key_is_answered_once() {
    let home = home_with("");
    for (key, value) in AWKWARD {
        put(&home, "pipelines", key, value);
    }
    let keys = [AWKWARD.map(|(key, _)| key); 2].concat();
    request(&home, LOOKUP, keys_of("pipelines", &keys)).gives(&AWKWARD);
    request(&home, LOOKUP, keys_of("pipelines", &[])).gives(&[]);
}

#[test]
fn every_missing_key_is_named_and_no_value_is_given() {
    let home = home_with("");
    let missing: Vec<_> = (1..1000).map(|n| format!("missing-key-{n}")).collect();
    let keys: Vec<_> = missing.iter().map(String::as_str).chain(["password"]).collect();
    let message = request(&home, LOOKUP, keys_of("pipelines", &keys)).fails(404, "pipelines");
    assert!(missing.iter().all(|key| message.contains(&format!("{key:?}"))));
    assert!(!message.contains("password") && !message.contains("hunter2"));
}

#[test]
fn the_prefix_goes_before_each_key_and_is_not_echoed() {
    let home = home_with("");
    put(&home, "pipelines", "web/password", "for web");
    let ask = |prefix: Value, key: &str| {
        let form = json!({ "Store": "pipelines", "KeyPrefix": prefix });
        request(&home, LOOKUP, json!({ "configuration": form, "keys": [key] }))
    };
    ask(json!("web/"), "password").gives(&[("password", "for web")]);
    ask(json!("web/"), "../password").fails(404, "\"../password\"");
    ask(json!(""), "password").gives(&[("password", "hunter2")]);
    ask(Value::Null, "password").gives(&[("password", "hunter2")]);
}

#[test]
fn keys_that_look_like_paths_are_only_names_in_a_file_store() {
    let home = home_with("");
    home.store("example.com", "tofu-token").silent();
    let outside = files_under(home.credbay_path("data/local")).remove(0);
    let relative = format!("../local/{}", outside.file_name().unwrap().display());
    let absolute = outside.to_str().unwrap();
    let keys = ["../x", "a:b", "a][b", "", ".", "a\0b", "%2f?#", &relative, absolute];
    for key in keys {
        request(&home, LOOKUP, keys_of("pipelines", &[key])).fails(404, &format!("{key:?}"));
    }
    let entries = ["../x", "a:b", "a][b", ""].map(|key| (key, key));
    for (key, value) in entries {
        put(&home, "pipelines", key, value);
    }
    request(&home, LOOKUP, keys_of("pipelines", &keys[..4])).gives(&entries);
}

#[test]
fn no_key_leads_out_of_a_vault_store() {
    let (config, form) = approle_store();
    let home = home_with(&config);
    let ask = |key: &str| request(&home, LOOKUP, json!({ "configuration": form, "keys": [key] }));
    ask("password").gives(&[("password", "from-vault")]);
    ask("../other:password").fails(500, "..");
    ask("deploy/../../other:password").fails(500, "..");
    for key in ["%2e%2e/other:password", "a:b", "a][b"] {
        ask(key).fails(404, key);
    }
    let empty = ask("");
    assert_ne!(empty.code, 200, "{empty:?}");
}

#[test]
fn an_env_store_sees_only_its_own_variables() {
    let mut home = home_with(VARIABLES);
    home.set_env("GOCD_SECRET_DB", "from-env");
    home.set_env("TF_TOKEN_example_com", "tofu-token");
    request(&home, LOOKUP, keys_of("variables", &["DB"])).gives(&[("DB", "from-env")]);
    for key in ["HOME", "TF_TOKEN_example_com", "example.com", ""] {
        request(&home, LOOKUP, keys_of("variables", &[key])).fails(404, key);
    }
}

#[test]
fn a_lookup_takes_1000_keys_of_1024_bytes_and_no_more() {
    let home = home_with("");
    let names: Vec<_> = (0..1001).map(|n| format!("{n:01024}")).collect();
    let keys: Vec<_> = names.iter().map(String::as_str).collect();
    request(&home, LOOKUP, keys_of("pipelines", &keys[..1000])).fails(404, keys[999]);
    request(&home, LOOKUP, keys_of("pipelines", &keys)).fails(500, "1000");
    request(&home, LOOKUP, keys_of("pipelines", &[&"k".repeat(1025)])).fails(500, "1024");
}

#[test]
fn a_malformed_body_is_refused_without_being_quoted() {
    let home = home_with("");
    for (body, cause) in [
        ("", "not JSON"),
        (r#"{"keys": ["s3cret""#, "not JSON"),
        (&"[".repeat(100_000), "not JSON"),
        (r#""s3cret""#, "must be a JSON object"),
        (r#"{"configuration": "s3cret", "keys": []}"#, "must be an object"),
        (r#"{"configuration": {"Store": "pipelines"}}"#, "list of strings"),
        (r#"{"configuration": {}, "keys": "s3cret"}"#, "list of strings"),
        (r#"{"configuration": {}, "keys": [null]}"#, "list of strings"),
        (&" ".repeat(9 << 20), "over 8 MiB"),
    ] {
        assert!(!request(&home, LOOKUP, body).fails(500, cause).contains("s3cret"));
    }
}

#[test]
fn a_body_saved_with_a_bom_and_crlf_reads_like_a_clean_one() {
    let body = format!("\u{feff}{:#}\n", keys_of("pipelines", &["password"]));
    request(&home_with(""), LOOKUP, body.replace('\n', "\r\n")).gives(&[("password", "hunter2")]);
}

#[test]
fn a_value_that_does_not_open_is_an_error_and_never_missing() {
    let home = home_with("");
    let files = files_under(home.credbay_path("data/pipelines"));
    let is_entry = |file: &&std::path::PathBuf| fs::metadata(file).unwrap().len() > 0;
    for file in files.iter().filter(is_entry) {
        fs::write(file, "tampered").unwrap();
    }
    request(&home, LOOKUP, keys_of("pipelines", &["password"])).fails(500, "pipelines");
}

#[test]
fn lookups_leave_the_data_alone_and_are_audited_without_values() {
    let home = home_with("");
    let before = snapshot(home.credbay_path("data"));
    request(&home, LOOKUP, keys_of("pipelines", &["password"])).ok();
    assert_eq!(snapshot(home.credbay_path("data")), before);
    assert!(!files_holding(home.credbay_path("state"), "\"gocd\"").is_empty());
    home.assert_nowhere("hunter2");
}

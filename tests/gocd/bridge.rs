//! The installed JAR, loaded in a JVM as GoCD would load it.

use serde_json::json;

use super::fixtures::{AWKWARD, PIPELINES, VARIABLES, approle_store, gocd, home_with, install, put};
use crate::support::conversation::{
    Conversation, ICON, LOOKUP, METADATA, VALIDATE, VIEW, eventually, keys_of, request,
};
use crate::support::{Home, pinned, repository};

#[test]
fn it_resolves_secrets_from_file_env_vault_and_a_third_party_plugin() {
    let (vault, form) = approle_store();
    let mut home = Home::new();
    home.set_env("GOCD_SECRET_DB", "from-env");
    let plugin = pinned(&repository().join("host/bundled/file.wasm"));
    let acme = format!("[stores.acme]\n{plugin}\ngocd = true\nallow = {{ data = true }}\n");
    home.config([PIPELINES, VARIABLES, &vault, &acme].concat());
    put(&home, "pipelines", "password", "from-file");
    put(&home, "acme", "password", "from-acme");

    let mut gocd = gocd(&home);
    gocd.look_up("pipelines", &["password"]).gives(&[("password", "from-file")]);
    gocd.look_up("variables", &["DB"]).gives(&[("DB", "from-env")]);
    gocd.look_up("acme", &["password"]).gives(&[("password", "from-acme")]);
    let entries = [("password", "from-vault"), ("deploy/prod:key", "line 1\nlíne 2\n"), ("deploy/prod:empty", "")];
    let keys = entries.map(|(key, _)| key);
    gocd.ask(LOOKUP, json!({ "configuration": form, "keys": keys })).gives(&entries);
    assert_eq!(gocd.children().len(), 1);
    assert_eq!(gocd.stderr(), "");
}

#[test]
fn every_message_passes_through_unchanged() {
    let home = home_with("");
    let mut gocd = gocd(&home);
    for (name, body) in [
        (ICON, String::new()),
        (METADATA, String::new()),
        (VIEW, String::new()),
        ("go.plugin-settings.get-configuration", String::new()),
        (VALIDATE, json!({ "Store": "pipelines" }).to_string()),
        (VALIDATE, json!({ "Store": "local" }).to_string()),
        (LOOKUP, keys_of("pipelines", &["../x", "a:b", "a][b", ""]).to_string()),
        (LOOKUP, "{".to_owned()),
    ] {
        assert_eq!(gocd.ask(name, &body), request(&home, name, &body));
    }
}

#[test]
fn values_arrive_exactly_whatever_the_jvms_charset() {
    let home = home_with("");
    for (key, value) in AWKWARD {
        put(&home, "pipelines", key, value);
    }
    let options = ["-Dfile.encoding=US-ASCII", "-Dcredbay.timeout=240"];
    let mut gocd = Conversation::jvm(&home, &install(&home), &options);
    gocd.look_up("pipelines", &AWKWARD.map(|(key, _)| key)).gives(&AWKWARD);
}

#[test]
fn no_name_or_body_can_pass_for_a_second_request() {
    let home = home_with("");
    let mut gocd = gocd(&home);
    let body = keys_of("pipelines", &["password"]);
    gocd.ask(&format!("x\n2 {LOOKUP}"), &body).fails(400, "does not know");
    gocd.ask(LOOKUP, format!("{body}\n2 {LOOKUP} {body}")).fails(500, "not JSON");
    gocd.ask(LOOKUP, "x".repeat(9 << 20)).fails(500, "over 8 MiB");
    let pretty = format!("{body:#}").replace('\n', "\r\n");
    gocd.ask(LOOKUP, pretty).gives(&[("password", "hunter2")]);
}

#[test]
fn with_32_threads_no_answer_reaches_the_wrong_caller() {
    let mut home = home_with(VARIABLES);
    let value = |n: usize| format!("{n};").repeat(1 + n * 40);
    for n in 0..64 {
        home.set_env(&format!("GOCD_SECRET_{n}"), value(n));
    }
    let mut gocd = gocd(&home);
    let mut ask = |n: usize| (gocd.send(LOOKUP, keys_of("variables", &[&n.to_string()])), n);
    let asked: Vec<_> = (0..2000).map(|n| ask(n * 7 % 80)).collect();
    for (id, n) in asked {
        let (answer, key) = (gocd.receive(&id), n.to_string());
        if n < 64 {
            answer.gives(&[(&key, &value(n))]);
        } else {
            answer.fails(404, &format!("{key:?}"));
        }
    }
    assert_eq!(gocd.children().len(), 1);
}

#[test]
fn the_childs_stderr_reaches_gocds_log_however_much_there_is() {
    let home = home_with("");
    let noise = "head -c 1000000 /dev/zero | tr '\\0' x >&2; echo ' last words' >&2";
    let noisy = home.script("noisy", &format!("{noise}; exec credbay \"$@\""));
    let options = [&format!("-Dcredbay.binary={}", noisy.display()), "-Dcredbay.timeout=240"];
    let mut gocd = Conversation::jvm(&home, &install(&home), &options);
    gocd.look_up("pipelines", &["password"]).gives(&[("password", "hunter2")]);
    eventually("the log", || gocd.stderr().contains("last words"));
    let log = gocd.stderr();
    assert!(log.lines().all(|line| line.starts_with("WARN ") && line.len() < 9000));
    assert!(!log.contains("hunter2"));
}

#[test]
fn unloading_stops_the_child_for_good() {
    let home = home_with("");
    let mut gocd = gocd(&home);
    gocd.look_up("pipelines", &["password"]).ok();
    gocd.ask("unload", "").ok();
    eventually("the child to end", || gocd.children().is_empty());
    gocd.look_up("pipelines", &["password"]).fails(500, "unloaded");
    assert!(gocd.children().is_empty());
    assert!(gocd.wait().success());
}

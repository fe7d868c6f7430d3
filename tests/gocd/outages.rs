//! What GoCD is told when the JAR's child dies, hangs or can't start.

use std::time::{Duration, Instant};

use serde_json::json;

use super::fixtures::{APPROLE_FORM, PASSWORD, gocd, home_with, install, refusing_store, silent_store};
use crate::support::Home;
use crate::support::conversation::{
    Conversation, ICON, LOOKUP, METADATA, VALIDATE, VIEW, eventually, keys_of, request,
};

/// Long enough for a healthy lookup on a busy machine.
const SHORT_TIMEOUT: &str = "-Dcredbay.timeout=10";
/// Far below the slow store's own timeout.
const TIMELY: Duration = Duration::from_secs(100);

/// Sends a signal to the JAR's one child.
fn signal(home: &Home, gocd: &mut Conversation, name: &str) -> u32 {
    let [child] = gocd.children()[..] else {
        panic!("expected one child");
    };
    home.command("sh").args(["-c", &format!("kill -{name} {child}")]).run().ok();
    child
}

#[test]
fn a_child_killed_mid_request_gives_a_500_and_the_next_lookup_works() {
    let (backend, config) = silent_store();
    let home = home_with(&config);
    let mut gocd = gocd(&home);
    let id = gocd.send(LOOKUP, keys_of("slow", &["password"]));
    eventually("the lookup to be under way", || backend.connections() > 0);
    signal(&home, &mut gocd, "KILL");
    let killed = Instant::now();
    gocd.receive(&id).fails(500, "stopped before it answered");
    assert!(killed.elapsed() < TIMELY);
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
}

#[test]
fn a_child_killed_between_requests_costs_no_lookup() {
    let home = home_with("");
    let mut gocd = gocd(&home);
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    signal(&home, &mut gocd, "KILL");
    eventually("the child to end", || gocd.children().is_empty());
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
}

#[test]
fn a_frozen_child_gives_timely_500s_even_with_its_pipe_full_and_is_replaced() {
    let (backend, config) = silent_store();
    let home = home_with(&config);
    let mut gocd = Conversation::jvm(&home, &install(&home), &[SHORT_TIMEOUT]);
    let mut ids = vec![gocd.send(LOOKUP, keys_of("slow", &["password"]))];
    eventually("the lookup to be under way", || backend.connections() > 0);
    let frozen = signal(&home, &mut gocd, "STOP");
    let since = Instant::now();
    let padded = format!("{}{}", keys_of("pipelines", &["password"]), " ".repeat(1 << 20));
    ids.extend([gocd.send(LOOKUP, &padded), gocd.send(LOOKUP, &padded)]);
    for id in ids {
        gocd.receive(&id).fails(500, "no answer within 10 s");
    }
    assert!(since.elapsed() < TIMELY);
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    eventually("the frozen child to be killed", || !gocd.children().contains(&frozen));
}

#[test]
fn with_the_binary_down_gocd_still_loads_the_plugin_and_saves_no_form() {
    let (_server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&config);
    let binary = home.path("gone/\"credbay\"");
    let options = [&format!("-Dcredbay.binary={}", binary.display()), "-Dcredbay.timeout=240"];
    let mut gocd = Conversation::jvm(&home, &install(&home), &options);
    for name in [ICON, METADATA, VIEW] {
        assert_eq!(gocd.ask(name, "").ok(), request(&home, name, "").ok());
    }
    gocd.ask(VALIDATE, json!({ "Store": "pipelines" })).rejects("Store", "could not be started");
    gocd.look_up("pipelines", &["password"]).fails(500, binary.to_str().unwrap());
    gocd.ask("go.plugin-settings.get-view", "").fails(500, "could not be started");

    home.script(binary, "exec credbay \"$@\"");
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
}

#[test]
fn with_the_config_broken_at_start_secure_fields_are_still_declared() {
    let (_server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&config);
    let (mut gocd, metadata) = (gocd(&home), request(&home, METADATA, "").ok());
    home.config("[stores");
    assert_eq!(gocd.ask(METADATA, "").ok(), metadata);
    gocd.look_up("pipelines", &["password"]).fails(500, "config.toml");
}

#[test]
fn a_child_that_does_not_speak_the_protocol_is_reported_and_not_quoted() {
    let home = home_with("");
    let binary = home.path("impostor");
    let options = [&format!("-Dcredbay.binary={}", binary.display()), "-Dcredbay.timeout=240"];
    let mut gocd = Conversation::jvm(&home, &install(&home), &options);
    for (script, cause) in [
        ("echo credbay-gocd 2; exec cat >\"$HOME/heard\"", "did not begin with"),
        ("echo credbay-gocd 1; read -r _; echo s3cret; exec cat", "not an answer"),
        ("echo credbay-gocd 1; read -r id _; printf '%s 200 [\"s3cret' $id", "stopped before"),
        ("echo 'no luck' >&2; exit 3", "stopped before"),
    ] {
        home.script(format!("{}.new", binary.display()), script);
        std::fs::rename(binary.with_extension("new"), &binary).unwrap();
        assert!(!gocd.look_up("pipelines", &["password"]).fails(500, cause).contains("s3cret"));
    }
    eventually("the log", || gocd.stderr().contains("no luck"));
    assert!(!gocd.stderr().contains("s3cret"));
    assert_eq!(std::fs::read(home.path("heard")).unwrap_or_default(), b"");
}

#[test]
fn a_bad_timeout_property_is_named() {
    let home = home_with("");
    let mut gocd = Conversation::jvm(&home, &install(&home), &["-Dcredbay.timeout=soon"]);
    gocd.look_up("pipelines", &["password"]).fails(500, "credbay.timeout");
}

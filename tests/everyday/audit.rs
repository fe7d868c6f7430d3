use std::fs;

use serde_json::Value;

use super::home_with;
use crate::support::{GIT_HELPER, Home};

fn lines(home: &Home) -> Vec<Value> {
    home.read("credbay/state/audit.log").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_operation_is_a_line_without_its_value() {
    let home =
        home_with("fallback = ['local']\n[stores.bad]\nplugin = 'file'\nhosts = ['bad.example']\nsettings.dir = 5");
    home.store("a.example", "v4lue-x").silent();
    home.credbay(["token", "a.example"]).run().ok();
    home.forget("a.example").silent();
    home.named(GIT_HELPER, ["get"]).stdin("protocol=https\nhost=a.example\n").run().silent();
    home.get("bad.example").failed();
    let lines = lines(&home);
    let summary = |line: &Value| {
        ["front_end", "verb", "key", "store", "outcome"].map(|name| line[name].as_str().unwrap()).join(" ")
    };
    let expected = [
        "opentofu set a.example local ok",
        "cli get a.example local found",
        "opentofu delete a.example local ok",
        "git get git:a.example local absent",
        "git get a.example local absent",
        "opentofu get bad.example bad error",
    ];
    assert_eq!(lines.iter().map(summary).collect::<Vec<_>>(), expected);
    for line in &lines {
        assert!(line["version"] == 1 && line["duration_ms"].is_number());
        humantime::parse_rfc3339(line["time"].as_str().unwrap()).unwrap();
    }
    #[cfg(unix)]
    assert_eq!(crate::support::mode(home.credbay_path("state/audit.log")), 0o600);
    home.assert_nowhere("v4lue-x");
}

#[test]
fn parallel_calls_write_whole_lines() {
    let home = Home::new();
    let calls: Vec<_> = (0..32).map(|n| home.helper(["get", &format!("h{n}.example")]).spawn()).collect();
    calls.into_iter().for_each(|call| drop(call.wait().absent()));
    assert_eq!(lines(&home).len(), 2 * 32);
}

#[test]
fn a_full_log_takes_the_place_of_the_one_before() {
    let home = home_with("fallback = ['local']");
    for round in ["first", "second"] {
        home.write("credbay/state/audit.log", format!("{round}\n").repeat(200_000));
        home.get("a.example").absent();
        home.get("b.example").absent();
        assert!(home.read("credbay/state/audit.log.1").starts_with(round));
        assert_eq!(lines(&home).len(), 1);
    }
    assert_eq!(fs::read_dir(home.credbay_path("state")).unwrap().count(), 2);
}

#[test]
fn it_can_be_turned_off() {
    let home = home_with("audit = false");
    home.store("a.example", "t").silent();
    assert!(!home.credbay_path("state/audit.log").exists());
}

#[test]
#[cfg(unix)]
fn a_log_that_cannot_be_written_fails_no_call() {
    for make in ["mkdir", "mkfifo"] {
        let home = Home::new();
        fs::create_dir_all(home.credbay_path("state")).unwrap();
        home.command(make).arg(home.credbay_path("state/audit.log")).run().ok();
        home.store("a.example", "t").silent();
        home.get("a.example").token("t").stderr_is("");
    }
}

#[test]
fn a_key_brings_no_control_or_direction_character_into_the_log() {
    let (home, key) = (Home::new(), "a\u{202e}b\u{9b}c\u{7f}d\u{1b}e");
    crate::support::put(&home, "local", key, "v");
    crate::support::read(&home, "local", key).ok();
    let log = home.read("credbay/state/audit.log");
    assert!(!log.contains(['\u{202e}', '\u{9b}', '\u{7f}', '\u{1b}']), "{log:?}");
    assert_eq!(lines(&home).last().unwrap()["key"], key);
}

//! `gocd serve`: many requests over one pipe.

use std::fs::File;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use super::fixtures::{PASSWORD, PIPELINES, home_with, put, silent_store, vault_store};
use crate::support::conversation::{Conversation, ICON, LOOKUP, METADATA, VALIDATE, eventually, keys_of};
use crate::support::{Home, Response, Server, set_policy};

#[test]
fn it_greets_answers_by_id_and_exits_at_the_end_of_stdin() {
    let body = keys_of("pipelines", &["password"]);
    let home = home_with("");
    let serve = home.credbay(["gocd", "serve"]).stdin(format!("\u{feff}\r\nab7 {LOOKUP} {body}"));
    let printed = "credbay-gocd 1\nab7 200 [{\"key\":\"password\",\"value\":\"hunter2\"}]\n";
    serve.run().ok().stdout_is(printed).stderr_is("");
}

#[test]
fn more_requests_than_it_queues_are_all_answered_rightly() {
    let home = home_with("");
    let keys: Vec<_> = (0..8).map(|n| format!("key-{n}")).collect();
    for key in &keys {
        put(&home, "pipelines", key, &key.to_uppercase());
    }
    let mut server = Conversation::serve(&home);
    let asked = keys.iter().cycle().take(3000);
    let asked: Vec<_> = asked.map(|key| (server.send(LOOKUP, keys_of("pipelines", &[key])), key)).collect();
    server.close_stdin();
    for (id, key) in asked {
        server.receive(&id).gives(&[(key, &key.to_uppercase())]);
    }
    assert!(server.wait().success());
}

#[test]
fn a_slow_store_holds_up_no_other_and_takes_only_its_share_of_threads() {
    let (backend, config) = silent_store();
    let home = home_with(&config);
    let mut server = Conversation::serve(&home);
    for _ in 0..200 {
        server.send(LOOKUP, keys_of("slow", &["password"]));
    }
    eventually("the slow store to be asked", || backend.connections() > 0);
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    server.ask(METADATA, "").ok();
    assert!(backend.connections() <= 32);
}

#[test]
fn lookups_in_one_store_run_at_the_same_time() {
    let gate = Arc::new(RwLock::new(()));
    let closed = gate.write().unwrap();
    let backend = Server::http({
        let gate = gate.clone();
        move |_| {
            drop(gate.read());
            Response::json(200, json!({ "data": { "data": { "password": "hunter2" }, "metadata": { "version": 1 } } }))
        }
    });
    let settings = "path = \"ci\"\nmount = \"secret\"\nkv_version = 2\ntoken = \"t\"";
    let home = home_with(&vault_store("team", &backend.url(), "true", settings));
    let mut server = Conversation::serve(&home);
    let ids: Vec<_> = (0..8).map(|_| server.send(LOOKUP, keys_of("team", &["password"]))).collect();
    eventually("all to reach the backend", || backend.requests().len() == 8);
    drop(closed);
    for id in ids {
        server.receive(&id).gives(PASSWORD);
    }
}

#[test]
fn a_store_that_never_answers_fails_at_its_timeout() {
    let (_backend, config) = silent_store();
    let home = home_with(&config.replace("200s", "1s"));
    Conversation::serve(&home).look_up("slow", &["password"]).fails(500, "slow");
}

#[test]
fn after_one_timeout_lookups_fail_without_asking_until_the_store_answers_again() {
    let is_frozen = Arc::new(AtomicBool::new(true));
    let backend = Server::http({
        let is_frozen = is_frozen.clone();
        move |_| match is_frozen.load(SeqCst) {
            true => Response::silence(),
            false => Response::json(
                200,
                json!({ "data": { "data": { "password": "hunter2" }, "metadata": { "version": 1 } } }),
            ),
        }
    });
    let settings = "path = \"ci\"\nmount = \"secret\"\nkv_version = 2\ntoken = \"t\"";
    let home = home_with(&vault_store("team", &backend.url(), "true", settings).replace("200s", "3s"));
    let mut server = Conversation::serve(&home);
    assert!(!server.look_up("team", &["password"]).fails(500, "team").contains("at once"));
    for _ in 0..20 {
        server.look_up("team", &["later:password"]).fails(500, "fail at once");
    }
    assert!(backend.requests().iter().all(|request| !request.path.contains("later")));
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    is_frozen.store(false, SeqCst);
    eventually("the store to be used again", || server.look_up("team", &["password"]).code != 500);
    server.look_up("team", &["password"]).gives(PASSWORD);
}

#[test]
fn waiting_in_the_queue_counts_toward_a_lookups_deadline() {
    const THREADS: u128 = 32;
    let (delay, deadline) = (Duration::from_millis(500), Duration::from_secs(4));
    let backend = Server::http(move |_| {
        thread::sleep(delay);
        Response::json(200, json!({ "data": { "data": { "password": "hunter2" }, "metadata": { "version": 1 } } }))
    });
    let settings = "path = \"ci\"\nmount = \"secret\"\nkv_version = 2\ntoken = \"t\"";
    let home = home_with(&vault_store("team", &backend.url(), "true", settings).replace("200s", "2s"));
    let mut server = Conversation::serve(&home);
    let started = Instant::now();
    // At 32 at a time these would take 10 seconds.
    let ids: Vec<_> = (0..640).map(|_| server.send(LOOKUP, keys_of("team", &["password"]))).collect();
    // Lines are read in order, so every lookup has arrived once this is answered.
    server.ask(ICON, "").ok();
    let last_deadline = started.elapsed() + deadline;
    let codes: Vec<_> = ids.iter().map(|id| server.receive(id).code).collect();
    assert_eq!(codes.last(), Some(&500));
    // A lookup that succeeds starts before its deadline, and holds a thread for the whole delay. That makes 288 if
    // all arrive at once. Requests have no such bound: a lookup with a moment left sends one, and is cut off.
    let most = THREADS * (last_deadline.as_millis() / delay.as_millis() + 1);
    let succeeded = codes.iter().filter(|code| **code == 200).count();
    assert!(succeeded as u128 <= most, "{succeeded} succeeded, and at most {most} could");
    // A full queue says nothing about the backend, so it is not taken for an outage.
    eventually("the store to be used again", || server.look_up("team", &["password"]).code != 500);
}

#[test]
fn it_goes_on_after_every_kind_of_bad_line() {
    let home = home_with("");
    let mut server = Conversation::serve(&home);
    server.write(b"{\"s3cret\": \xff}\n");
    assert!(!server.receive("-").fails(400, "ID NAME BODY").contains("s3cret"));
    server.write([format!("x {LOOKUP} \"").as_bytes(), b"\xff\"\n"].concat());
    server.receive("x").fails(500, "not JSON");
    server.ask("no.such.request", "{}").fails(400, "no.such.request");
    server.ask(LOOKUP, "x".repeat(40 << 20)).fails(500, "over 8 MiB");
    let names: Vec<_> = (0..1001).map(|n| n.to_string()).collect();
    let keys: Vec<_> = names.iter().map(String::as_str).collect();
    server.look_up("pipelines", &keys).fails(500, "1000");
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
}

#[test]
fn an_answer_over_32_mib_is_refused() {
    let home = home_with("");
    // Each of these takes 6 MiB as JSON.
    let (value, keys) = ("\u{1}".repeat(1 << 20), ["a", "b", "c", "d", "e", "f"]);
    for key in keys {
        put(&home, "pipelines", key, &value);
    }
    let mut server = Conversation::serve(&home);
    server.look_up("pipelines", &keys).fails(500, "over 32 MiB");
    assert!(server.look_up("pipelines", &keys[..5]).ok()[4]["value"] == value);
}

#[test]
fn a_changed_value_or_source_is_seen_by_the_next_lookup() {
    let home = home_with("");
    let mut server = Conversation::serve(&home);
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    put(&home, "pipelines", "password", "changed");
    server.look_up("pipelines", &["password"]).gives(&[("password", "changed")]);

    let backend = Server::http(|_| Response::json(403, json!({ "errors": ["permission denied"] })));
    let settings = "path = \"secret/ci\"\ntoken = { file = \"~/token\" }";
    home.config(vault_store("team", &backend.url(), "true", settings));
    for token in ["first-token", "second-token"] {
        home.write("token", token);
        server.look_up("team", &["password"]).fails(500, "team");
        assert_eq!(backend.take_requests()[0].header("x-vault-token"), Some(token));
    }
}

#[test]
fn a_changed_config_is_picked_up_and_a_broken_one_is_logged_once_and_passed_over() {
    let home = home_with("");
    let mut server = Conversation::serve(&home);
    server.look_up("pipelines", &["password"]).gives(PASSWORD);

    home.config(PIPELINES.replace("gocd", "gocd_typo"));
    for _ in 0..3 {
        server.look_up("pipelines", &["password"]).gives(PASSWORD);
    }
    assert_eq!(server.stderr().matches("last good config").count(), 1);
    assert!(server.stderr().contains("gocd_typo"));
    for cause in ["lookups use the last good one", "gocd_typo"] {
        server.ask(VALIDATE, json!({ "Store": "pipelines" })).rejects("Store", cause);
    }

    home.config(PIPELINES.replace("pipelines", "pipelinez"));
    server.look_up("pipelines", &["password"]).fails(500, "pipelinez");
    home.config(PIPELINES);
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    assert_eq!(server.ask(VALIDATE, json!({ "Store": "pipelines" })).ok(), json!([]));
}

#[test]
fn a_change_to_an_included_file_or_to_the_policy_is_picked_up() {
    let mut home = home_with("");
    let policy = home.write("policy.toml", "deny = []");
    home.command("chmod").args(["-R", "go-w"]).arg(home.dir()).run().ok();
    home.write("credbay/more.toml", PIPELINES);
    let mut server = Conversation::serve(home.set_env("CREDBAY_POLICY", &policy).config("include = ['more.toml']"));
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    home.write("credbay/more.toml", PIPELINES.replace("pipelines", "pipelinez"));
    server.look_up("pipelines", &["password"]).fails(500, "pipelinez");
    home.write("credbay/more.toml", PIPELINES);
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    home.write(&policy, "deny = ['data']");
    server.look_up("pipelines", &["password"]).fails(500, "denies every store");
}

#[test]
fn a_config_that_is_saved_in_place_fails_no_lookup() {
    let home = home_with("");
    let mut server = Conversation::serve(&home);
    let is_done = AtomicBool::new(false);
    std::thread::scope(|threads| {
        threads.spawn(|| {
            for _ in (0..2000).take_while(|_| !is_done.load(SeqCst)) {
                home.config(PIPELINES);
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        });
        for _ in 0..200 {
            server.look_up("pipelines", &["password"]).gives(PASSWORD);
        }
        is_done.store(true, SeqCst);
    });
}

#[test]
fn started_with_a_broken_config_it_says_why_until_that_is_mended() {
    let home = Home::new();
    let mut server = Conversation::serve(home.config("[stores"));
    server.ask(ICON, "").ok();
    server.ask(METADATA, "").fails(500, "config.toml");
    server.look_up("pipelines", &["password"]).fails(500, "config.toml");
    put(home.config(PIPELINES), "pipelines", "password", "hunter2");
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
}

#[test]
fn a_config_that_is_being_saved_in_place_fails_no_lookup_and_one_that_stays_empty_counts() {
    let home = home_with("");
    let mut server = Conversation::serve(&home);
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    for round in 0..40 {
        let mut emptied = File::create(home.config_path()).unwrap();
        let id = server.send(LOOKUP, keys_of("pipelines", &["password"]));
        thread::sleep(Duration::from_millis(5));
        emptied.write_all(format!("{PIPELINES}# {round}\n").as_bytes()).unwrap();
        server.receive(&id).gives(PASSWORD);
    }
    assert_eq!(server.stderr(), "");
    home.config("");
    server.look_up("pipelines", &["password"]).fails(500, "none has it");
}

#[test]
fn the_config_is_read_once_so_a_pipe_will_do() {
    let home = home_with("");
    let requests = [1, 2].map(|id| format!("{id} {LOOKUP} {}\n", keys_of("pipelines", &["password"]))).concat();
    let serve = home.command("bash").args(["-c", r#"credbay --config <(cat "$0") gocd serve"#]).arg(home.config_path());
    assert_eq!(serve.stdin(requests).run().ok().stderr_is("").stdout.matches("hunter2").count(), 2);
}

#[test]
fn a_change_to_an_included_file_is_picked_up() {
    let home = home_with("");
    home.write("credbay/team.toml", PIPELINES);
    let mut server = Conversation::serve(home.config("include = [\"team.toml\"]"));
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    home.write("credbay/team.toml", PIPELINES.replace("pipelines", "renamed"));
    server.look_up("pipelines", &["password"]).fails(500, "renamed");
}

#[test]
fn the_policy_in_force_is_always_the_one_in_the_file_and_a_broken_one_stops_lookups() {
    let mut home = home_with("");
    set_policy(&mut home, "deny = []");
    let mut server = Conversation::serve(&home);
    let broken = PIPELINES.replace("gocd", "gocd_typo");
    for (policy, config, cause) in [
        ("deny = ['data']", broken.as_str(), "denies every store"),
        ("locked = ['pipelines']", &broken, "locks the store"),
        ("revokd = []", PIPELINES, "unknown option `revokd`"),
        ("# Nothing.", PIPELINES, "is empty"),
    ] {
        server.look_up("pipelines", &["password"]).gives(PASSWORD);
        set_policy(&mut home, policy);
        home.config(config);
        server.look_up("pipelines", &["password"]).fails(500, cause);
        set_policy(&mut home, "deny = []");
    }
    server.look_up("pipelines", &["password"]).gives(PASSWORD);
    crate::support::set_mode(home.path("etc/policy.toml"), 0o664);
    server.look_up("pipelines", &["password"]).fails(500, "others can write to");
}

//! In a process that goes on, one call leaves the next nothing but its session and its connections.

use std::fs;

use super::network::greeter;
use super::rogue::{BRIEFLY, TIMED_OUT, granting, rogue, table};
use crate::support::conversation::Conversation;
use crate::support::{Home, guest, put};

const SERVED: &str = "gocd = true";

#[track_caller]
fn gives(server: &mut Conversation, store: &str, steps: &str, result: &str) {
    server.look_up(store, &[steps]).gives(&[(steps, result)]);
}

#[test]
fn the_process_answers_again_after_every_kind_of_stopped_call() {
    let home = Home::new();
    fs::create_dir(home.path("shared")).unwrap();
    #[cfg(unix)]
    home.command("mkfifo").arg(home.path("shared/pipe")).run().ok();
    let dirs = "allow.dirs = [{ path = \"~/shared\", at = \"/in\" }]";
    let hasty = table("hasty", &guest("rogue"), &format!("{SERVED}\n{BRIEFLY}\n{dirs}"));
    home.config(hasty + &table("rogue", &guest("rogue"), SERVED));
    let mut server = Conversation::serve(&home);
    for (store, steps, cause) in [
        ("hasty", "spin", TIMED_OUT),
        ("hasty", "sleep 86400000", TIMED_OUT),
        #[cfg(unix)]
        ("hasty", "read /in pipe", TIMED_OUT),
        ("rogue", "lock; allocate 300", "memory limit"),
        ("rogue", "lock; hoard", "open handles"),
        ("rogue", "lock; recurse", "crashed"),
        ("rogue", "lock; flood 4; abort", "crashed"),
        ("rogue", "lock; quit well", "exit(0)"),
    ] {
        server.look_up(store, &[steps]).fails(500, cause);
        gives(&mut server, "rogue", "lock; allocate 250; say unharmed", "unharmed");
    }
    assert!(server.wait().success());
}

#[test]
fn every_call_has_a_fresh_instance() {
    let home = rogue(SERVED);
    let mut server = Conversation::serve(&home);
    for _ in 0..2 {
        gives(&mut server, "rogue", "count-in-memory; count-in-memory", "1\n2");
    }
}

#[test]
fn a_connection_is_kept_between_calls_but_not_shared_between_stores() {
    let (backend, home) = (greeter(), Home::new());
    let keys = format!("{SERVED}\n{}", granting(&backend));
    home.config(["rogue", "other"].map(|name| table(name, &guest("rogue"), &keys)).concat());
    let mut server = Conversation::serve(&home);
    for store in ["rogue", "rogue", "other", "rogue"] {
        gives(&mut server, store, &format!("fetch {}", backend.url()), "200 hello");
    }
    let connections: Vec<_> = backend.requests().iter().map(|request| request.connection).collect();
    assert_eq!(connections, [0, 0, 1, 0]);
}

#[test]
#[cfg(unix)]
fn in_a_read_only_home_the_session_is_kept_in_memory_between_calls() {
    let mut home = super::splice::home_with(fs::read(guest("rogue")).unwrap(), SERVED);
    home.make_read_only();
    let mut server = Conversation::serve(&home);
    for count in ["1", "2"] {
        gives(&mut server, "rogue", "lock; count-in-session", count);
    }
}

#[test]
fn a_lookup_that_outgrows_its_slot_in_the_pool_is_made_again_outside() {
    const REPEATED: &str = "made again outside the pool";
    let mut home = Home::new();
    home.config(format!("[stores.files]\nplugin = 'file'\nseal = false\n{SERVED}"));
    let (keys, value) = ((0..18).map(|number| format!("key{number}")).collect::<Vec<_>>(), "v".repeat(1 << 20));
    keys.iter().for_each(|key| put(&home, "files", key, &value));
    let entries: Vec<_> = keys.iter().map(|key| (key.as_str(), value.as_str())).collect();
    let keys: Vec<_> = keys.iter().map(String::as_str).collect();
    let mut server = Conversation::serve(home.set_env("CREDBAY_LOG", "debug"));

    server.look_up("files", &keys[..1]).gives(&entries[..1]);
    assert!(!server.stderr().contains(REPEATED));
    server.look_up("files", &keys).gives(&entries);
    assert!(server.stderr().contains(REPEATED));
}

#[test]
#[cfg(unix)]
fn a_pooled_lookup_that_is_stuck_on_a_file_fails_at_its_timeout_and_holds_up_no_other_store() {
    let home = Home::new();
    home.config(format!(
        "[stores.stuck]\nplugin = 'file'\n{SERVED}\n{BRIEFLY}\n[stores.well]\nplugin = 'file'\n{SERVED}"
    ));
    ["stuck", "well"].iter().for_each(|store| put(&home, store, "key", "v4lue"));
    let entry = crate::support::files_under(home.credbay_path("data/stuck")).pop().unwrap();
    fs::remove_file(&entry).unwrap();
    home.command("mkfifo").arg(entry).run().ok();
    let mut server = Conversation::serve(&home);
    server.look_up("stuck", &["key"]).fails(500, TIMED_OUT);
    server.look_up("well", &["key"]).gives(&[("key", "v4lue")]);
    assert!(server.wait().success());
}

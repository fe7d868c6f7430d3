//! In a process that goes on, one call leaves the next nothing but its session and its connections.

use std::fs;

use super::network::greeter;
use super::rogue::{BRIEFLY, TIMED_OUT, granting, rogue, table};
use crate::support::conversation::Conversation;
use crate::support::{Home, guest};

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

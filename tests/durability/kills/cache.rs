//! The cache of answers never serves what a killed command has replaced or deleted.

use std::fs;
use std::thread::sleep;
use std::time::Duration;

use super::{HOST, assert_not_in_own_files, remove_folder, restore_data, state_of};
use crate::durability::killer::{Plan, State, kill_repeatedly};
use crate::durability::{object, token_in};
use crate::support::{Home, home_with, read, snapshot};

const OLD: &str = "a-cached-token-old";
const NEW: &str = "a-cached-token-new";
const EITHER: &str = "a-cached-token-";

/// The store doesn't seal, so the cache is given its values in clear.
fn cached_home() -> Home {
    let home = home_with("audit = false\nstores.local = { seal = false, cache = '1h' }");
    home.write("uncached.toml", "audit = false\nstores.local.seal = false");
    home.store(HOST, OLD).silent();
    home
}

/// What the store itself holds.
fn stored_token(home: &Home) -> Option<String> {
    token_in(home.helper(["get", HOST]).env("CREDBAY_CONFIG", home.path("uncached.toml")).run())
}

#[test]
fn after_a_killed_store_or_forget_the_cache_serves_only_what_the_store_holds() {
    let home = &cached_home();
    let before = snapshot(home.credbay_path("data"));
    home.get(HOST).token(OLD);
    let mut answers = snapshot(home.credbay_path("state/answers"));
    answers.extend(snapshot(home.credbay_path("state/generations-1")));
    restore_data(home, &Default::default());
    // With the store empty, this shows that each round starts with the old value in the cache.
    home.get(HOST).token(OLD);

    kill_repeatedly(home, Plan::new(60, 8), |round| {
        restore_data(home, &before);
        remove_folder(home, "state/generations-1");
        answers.iter().for_each(|(path, bytes)| _ = home.write(path, bytes));
        let (command, new) = match round % 2 {
            0 => (home.helper(["store", HOST]).stdin(object(NEW)), Some(NEW)),
            _ => (home.helper(["forget", HOST]), None),
        };
        (command, move || {
            assert_not_in_own_files(home, EITHER);
            let state = state_of(home, HOST, Some(OLD), new);
            assert_eq!(stored_token(home).as_deref(), if state == State::New { new } else { Some(OLD) });
            home.store(HOST, NEW).silent();
            home.get(HOST).token(NEW);
            state
        })
    });
}

#[test]
fn a_killed_lookup_caches_the_whole_answer_or_none() {
    let home = &cached_home();
    let old = snapshot(home.credbay_path("data"));
    home.store(HOST, NEW).silent();
    let new = snapshot(home.credbay_path("data"));
    home.get(HOST).token(NEW);
    kill_repeatedly(home, Plan::new(60, 9), |_| {
        remove_folder(home, "state/answers");
        fs::remove_file(home.credbay_path("state/session-key")).unwrap();
        restore_data(home, &new);
        (home.helper(["get", HOST]), || {
            assert_not_in_own_files(home, EITHER);
            // From here on, only the cache can have the new value.
            restore_data(home, &old);
            state_of(home, HOST, Some(OLD), Some(NEW))
        })
    });
}

/// A program that keeps one value. In the middle of a change it looks the key up, as any process might, and after
/// the change it stays until the test lets it go.
const BACKEND: &str = r#"cd "$HOME"
[ "$1" != get ] || { cat value; exit; }
credbay secret get --store cli key >meanwhile
if [ "$1" = set ]; then cat >value; else rm value; fi
touch changed
while [ -e changed ]; do sleep 0.05; done"#;

#[test]
fn an_answer_that_was_read_during_a_change_does_not_outlive_the_killed_writer() {
    for (verb, after) in [("set", Some(NEW)), ("rm", None)] {
        let home = Home::new();
        home.script("cli", BACKEND);
        let commands = ["get", "set", "delete"].map(|verb| format!("{verb} = ['~/cli', '{verb}', '{{key}}']"));
        let store = "plugin = 'command'\nseal = false\ncache = '1h'\ntimeout = '5m'";
        let settings = format!("absent = ['No such file']\n{}", commands.join("\n"));
        home.config(format!("[stores.cli]\n{store}\n[stores.cli.settings]\n{settings}"));
        home.write("value", OLD);

        let mut writer = home.credbay(["secret", verb, "--store", "cli", "key"]).stdin(NEW).spawn();
        while !home.path("changed").exists() {
            assert!(writer.is_running(), "it ended too soon\n{}", writer.wait());
            sleep(Duration::from_millis(10));
        }
        writer.kill();
        fs::remove_file(home.path("changed")).unwrap();
        assert_eq!(home.read("meanwhile"), OLD);
        match after {
            Some(value) => read(&home, "cli", "key").ok().stdout_is(value),
            None => read(&home, "cli", "key").fails("has no key"),
        };
    }
}

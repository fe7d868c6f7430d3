//! A killed `secret move` loses no value, and a second run finishes it.

use super::{assert_not_in_clear, assert_not_in_own_files, restore_data};
use crate::killer::{Plan, State, kill_repeatedly};
use crate::support::{Home, assert_nowhere_in, home_with, keys_of, put, read, snapshot};

const VALUE: &str = "a-secret-on-the-move";
const SPARE: &str = "a-credbay-moving";

fn value_of(key: &str) -> String {
    format!("{VALUE}-{key}")
}

/// The store's keys. Each must hold its whole value, and a spare copy that of `a`.
#[track_caller]
fn whole_keys(home: &Home, store: &str) -> Vec<String> {
    let keys: Vec<_> = keys_of(home, store).lines().map(str::to_owned).collect();
    for key in &keys {
        read(home, store, key).ok().stdout_is(&value_of(if key == SPARE { "a" } else { key }));
    }
    keys
}

#[test]
fn a_killed_move_leaves_each_value_in_the_source_or_in_the_target() {
    let home = &home_with("audit = false\nstores.other.plugin = 'file'");
    // The target has `a` already, so that its move goes by a spare copy.
    for (store, key) in [("local", "a"), ("local", "b"), ("other", "a")] {
        put(home, store, key, &value_of(key));
    }
    let before = snapshot(home.credbay_path("data"));
    let command = || home.credbay(["secret", "move", "local", "other", "--all"]);
    kill_repeatedly(home, Plan::new(40, 10), |_| {
        restore_data(home, &before);
        (command(), || {
            assert_not_in_clear(home, VALUE);
            let [source, target] = ["local", "other"].map(|store| whole_keys(home, store));
            assert!(target.contains(&"a".into()) && [&source, &target].iter().any(|keys| keys.contains(&"b".into())));
            command().run().ok();
            assert_eq!((keys_of(home, "local").as_str(), whole_keys(home, "other").join(" ").as_str()), ("", "a b"));
            match (source.join(" ").as_str(), target.join(" ").as_str()) {
                ("a b", "a") => State::Old,
                ("", "a b") => State::New,
                _ => State::Partly,
            }
        })
    });
}

#[test]
fn a_killed_move_between_two_stores_on_one_backend_leaves_the_value_or_its_spare_copy() {
    let store = |name| format!("stores.{name} = {{ plugin = 'file', settings.dir = '~/both' }}\n");
    let home = &home_with(&format!("audit = false\n{}{}", store("one"), store("two")));
    put(home, "one", "a", &value_of("a"));
    let command = || home.credbay(["secret", "move", "one:a", "two"]);
    let entries = || {
        let mut files = snapshot(home.path("both"));
        files.retain(|path, _| path.parent().is_some_and(|folder| folder.ends_with("both")));
        files
    };
    // A whole run deletes the value, puts it back under a new nonce, and fails.
    kill_repeatedly(home, Plan { exit_code: 1, ..Plan::new(40, 11) }, |_| {
        let before = entries();
        (command(), move || {
            assert_not_in_own_files(home, VALUE);
            assert_nowhere_in(home.path("both"), VALUE);
            let (keys, is_unchanged) = (whole_keys(home, "two"), entries() == before);
            assert!(!keys.is_empty(), "the value is lost");
            command().run().fails("one entry in one backend");
            assert_eq!(whole_keys(home, "two"), ["a"]);
            match keys == ["a"] {
                true if is_unchanged => State::Old,
                true => State::New,
                false => State::Partly,
            }
        })
    });
}

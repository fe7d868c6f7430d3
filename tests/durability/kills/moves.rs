//! A killed `secret move` loses no value, and a second run finishes it.

use super::{assert_not_in_clear, assert_not_in_own_files, restore_data};
use crate::durability::killer::{Plan, State, kill_repeatedly};
use crate::support::{Home, assert_nowhere_in, home_with, keys_of, put, read, snapshot};

const VALUE: &str = "a-secret-on-the-move";
const PROBE: &str = "a-credbay-moving";

fn value_of(key: &str) -> String {
    format!("{VALUE}-{key}")
}

/// The store's keys. Each must hold its whole value, and a probe none.
#[track_caller]
fn whole_keys(home: &Home, store: &str) -> Vec<String> {
    let keys: Vec<_> = keys_of(home, store).lines().map(str::to_owned).collect();
    for key in &keys {
        let value = read(home, store, key).ok();
        _ = if key == PROBE {
            value.stdout_has("credbay-probe:").hides(VALUE)
        } else {
            value.stdout_is(&value_of(key))
        };
    }
    keys
}

#[test]
fn a_killed_move_leaves_each_value_in_the_source_or_in_the_target() {
    let home = &home_with("audit = false\nstores.other.plugin = 'file'");
    // The target has `a` already, so that its move starts with a probe.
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
fn a_killed_move_between_two_stores_on_one_backend_never_touches_the_value() {
    let store = |name| format!("stores.{name} = {{ plugin = 'file', settings.dir = '~/both' }}\n");
    let home = &home_with(&format!("audit = false\n{}{}", store("one"), store("two")));
    put(home, "one", "a", &value_of("a"));
    let command = || home.credbay(["secret", "move", "one:a", "two"]);
    let entries = || {
        let mut files = snapshot(home.path("both"));
        files.retain(|path, _| path.parent().is_some_and(|folder| folder.ends_with("both")));
        files
    };
    let before = entries();
    // A whole run writes a probe, sees it in the source, deletes it, and fails. The folder's time shows that it got far.
    let changed_at = || home.path("both").metadata().unwrap().modified().unwrap();
    kill_repeatedly(home, Plan { exit_code: 1, ..Plan::new(40, 11) }, |_| {
        let (before, started) = (&before, changed_at());
        (command(), move || {
            assert_not_in_own_files(home, VALUE);
            assert_nowhere_in(home.path("both"), VALUE);
            let (keys, has_probed) = (whole_keys(home, "two"), changed_at() != started);
            assert!(before.iter().all(|(path, bytes)| entries().get(path) == Some(bytes)), "the value was touched");
            command().run().fails("one entry in one backend");
            assert_eq!(whole_keys(home, "two"), ["a"]);
            match keys == ["a"] {
                true if has_probed => State::New,
                true => State::Old,
                false => State::Partly,
            }
        })
    });
}

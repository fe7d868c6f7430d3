use super::credbay;
use crate::support::{Home, home_with, keys_of, put, read, snapshot};

fn home() -> Home {
    let home = home_with("stores.other.plugin = 'file'");
    for key in ["a", "b", "c"] {
        put(&home, "local", key, &format!("{key}\r\n é\n"));
    }
    home
}

/// Two stores on one folder.
fn twins() -> Home {
    let store = |name| format!("stores.{name} = {{ plugin = 'file', settings.dir = 'both' }}\n");
    let home = home_with(&(store("one") + &store("two")));
    ["a", "b"].iter().for_each(|key| put(&home, "one", key, key));
    home
}

#[test]
fn one_secret_is_copied_moved_or_renamed_exactly_and_a_repeat_succeeds() {
    let home = home();
    for _ in 0..2 {
        credbay(&home, "secret copy local:a other:renamed").run().ok();
        credbay(&home, "secret move local:b other").run().ok();
    }
    credbay(&home, "secret move local:c local:d").run().ok();
    assert_eq!([keys_of(&home, "local"), keys_of(&home, "other")], ["a\nd\n", "b\nrenamed\n"]);
    read(&home, "other", "renamed").ok().stdout_is("a\r\n é\n");
    read(&home, "other", "b").ok().stdout_is("b\r\n é\n");
}

#[test]
fn a_request_that_cannot_be_met_changes_nothing() {
    let home = home();
    let before = snapshot(home.credbay_path("data"));
    for (line, cause) in [
        ("move local:typo other", "has no key `typo`"),
        ("move local:typo local:a", "has no key `typo`"),
        ("move local:a local", "are the same"),
        ("move local local --all", "the same store"),
        ("move local other", "--all"),
        ("move local:a other --all", "--all"),
        ("move local:a env", "`env` is read-only"),
        ("move env:a other", "`env` is read-only"),
    ] {
        credbay(&home, &format!("secret {line}")).run().fails(cause);
    }
    assert_eq!(snapshot(home.credbay_path("data")), before);
}

#[test]
fn a_different_value_stays_unless_forced_and_a_dry_run_changes_nothing() {
    let home = home();
    put(&home, "other", "a", "a\r\n é\n");
    put(&home, "other", "b", "different");
    let before = snapshot(home.credbay_path("data"));
    let dry = credbay(&home, "secret move local other --all --dry-run").run();
    dry.fails("can't move `b`").stdout_has("Would move `c`").stdout_has("2 of 3 secrets");
    credbay(&home, "secret move local other --all --dry-run --force").run().ok().stdout_has("in place of a different");
    assert_eq!(snapshot(home.credbay_path("data")), before);

    credbay(&home, "secret move local other --all").run().fails("has a different value");
    assert_eq!([keys_of(&home, "local"), keys_of(&home, "other")], ["b\n", "a\nb\nc\n"]);
    read(&home, "other", "b").ok().stdout_is("different");
    credbay(&home, "secret move local other --all --force").run().ok();
    read(&home, "other", "b").ok().stdout_is("b\r\n é\n");
    assert_eq!(keys_of(&home, "local"), "");
}

#[test]
fn a_move_between_two_stores_on_one_backend_loses_nothing() {
    let home = twins();
    for line in ["secret move one:a two", "secret move one two --all"] {
        credbay(&home, line).run().fails("one entry in one backend");
        assert_eq!(keys_of(&home, "two"), "a\nb\n");
        read(&home, "two", "a").ok().stdout_is("a");
    }
}

#[test]
fn a_move_that_was_killed_right_after_its_delete_is_recovered_from_the_spare_copy() {
    for line in ["secret move one:a two", "secret move one two --all"] {
        let home = twins();
        put(&home, "two", "a-credbay-moving", "a");
        credbay(&home, "secret rm --store one a").run().silent();
        credbay(&home, line).run().fails("one entry in one backend");
        assert_eq!(keys_of(&home, "two"), "a\nb\n");
        read(&home, "two", "a").ok().stdout_is("a");
    }
}

#[test]
fn what_a_killed_move_has_left_never_brings_a_deleted_secret_back() {
    for left in ["credbay-probe:0011223344556677", "a spare copy that release 0.2 made"] {
        let home = home();
        put(&home, "other", "gone-credbay-moving", left);
        credbay(&home, "secret move local other --all").run().ok();
        read(&home, "other", "gone").fails("has no key");
    }
}

#[test]
fn the_cache_never_stands_in_for_the_target() {
    let home = home();
    home.config("stores.other = { plugin = 'file', cache = '1h' }");
    credbay(&home, "secret copy local:a other").run().ok();
    read(&home, "other", "a").ok();
    std::fs::remove_dir_all(home.credbay_path("data/other")).unwrap();
    credbay(&home, "secret move local:a other").run().ok();
    assert_eq!(keys_of(&home, "other"), "a\n");
}

#[test]
fn a_personal_login_reaches_a_shared_store_only_by_name() {
    let home = home();
    home.config("stores.other = { plugin = 'file', personal = false }");
    put(&home, "local", "git:a.example", "mine");
    credbay(&home, "secret copy local other --all").run().fails("your own password");
    assert_eq!(keys_of(&home, "other"), "a\nb\nc\n");
    credbay(&home, "secret copy local:git:a.example other").run().ok();
}

#[test]
fn the_recipe_for_a_new_laptop_carries_everything_over_a_stick() {
    let (old, new) = (home(), Home::new());
    let stick = format!("[stores.stick]\nplugin = 'file'\nsettings.dir = {:?}", old.path("stick"));
    credbay(old.config(&stick), "secret copy local stick --all").run().ok();
    new.store("own.example", "t").silent();
    new.config(&stick);
    credbay(&new, "key import").stdin(credbay(&old, "key export").run().ok().stdout).run().ok();
    credbay(&new, "secret move stick local --all").run().ok();
    assert_eq!([keys_of(&new, "local"), keys_of(&new, "stick")], ["a\nb\nc\nown.example\n", ""]);
    read(&new, "local", "a").ok().stdout_is("a\r\n é\n");
}

#[test]
#[cfg(unix)]
fn a_value_that_another_machine_stores_during_a_move_stays() {
    // The value changes right after it is first read, past every lock of this machine.
    let home = home_with(
        r#"[stores.other]
        plugin = 'command'
        [stores.other.settings]
        get = ['sh', '-c', 'cat "$HOME/value"; echo new > "$HOME/value"', '{key}']
        delete = ['sh', '-c', 'rm "$HOME/value"', '{key}']
        set = ['false', '{key}']"#,
    );
    home.write("value", "old\n");
    credbay(&home, "secret move other:k local").run().fails("it changed in the store `other` meanwhile");
    assert_eq!(home.read("value"), "new\n");
    read(&home, "local", "k").ok().stdout_is("old");
}

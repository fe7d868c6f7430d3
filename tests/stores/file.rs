//! The file plugin's own layout.

use std::fs;
use std::path::PathBuf;

use sha2::{Digest, Sha256};

use super::{listed, secret};
use crate::support::{Home, Outcome, files_under};
#[cfg(unix)]
use crate::support::{mode, set_mode};

/// Unsealed, so that what is tested is the plugin's work and not the host's.
const STORE: &str = "plugin = \"file\"\nseal = false\nsettings = { dir = \"~/secrets\" }\n";

fn home() -> Home {
    let home = Home::new();
    home.config(format!("[stores.files]\nhosts = [\"*.example\"]\n{STORE}"));
    home
}

fn set(home: &Home, key: &str, value: &str) -> Outcome {
    secret(home, "set", "files", key).stdin(value).run()
}

fn get(home: &Home, key: &str) -> Outcome {
    secret(home, "get", "files", key).run()
}

fn list(home: &Home) -> Outcome {
    home.credbay(["secret", "list", "--store", "files"]).run()
}

fn file_of(home: &Home, key: &str) -> PathBuf {
    home.path("secrets").join(data_encoding::HEXLOWER.encode(&Sha256::digest(key)))
}

#[test]
fn any_key_gets_a_file_of_its_own_inside_the_directory() {
    let home = home();
    let longest = "k".repeat(1024);
    let mut keys = ["host:8443", "../x", "/x", "CON", "A", "a", "a.", "é", "e\u{301}", ".drafts", &longest];
    for (index, key) in keys.iter().enumerate() {
        set(&home, key, &index.to_string()).ok();
    }
    for (index, key) in keys.iter().enumerate() {
        get(&home, key).ok().stdout_is(&index.to_string());
    }
    let mut files = keys.map(|key| file_of(&home, key));
    files.sort();
    assert_eq!(files_under(home.path("secrets")), files);
    keys.sort_unstable();
    assert_eq!(listed(list(&home)), keys);
}

#[test]
fn an_entry_in_the_first_released_format_is_read() {
    let home = home();
    home.write(file_of(&home, "a.example"), "credbay-file 1 9 5\na.example\nt0ken");
    home.get("a.example").token("t0ken");
}

#[test]
#[cfg(unix)]
fn the_default_store_is_sealed_and_private_whatever_the_umask() {
    let home = Home::new();
    let store = home.command("sh").args(["-c", "umask 0; credbay store a.example"]);
    store.stdin(r#"{"token":"a-long-secret-token"}"#).run().silent();
    home.assert_nowhere("a-long-secret-token");
    let [file] = &files_under(home.credbay_path("data"))[..] else {
        panic!("one key must be one file");
    };
    assert_eq!((mode(file), mode(file.parent().unwrap())), (0o600, 0o700));
}

#[test]
fn the_largest_value_survives_sealing() {
    let home = Home::new();
    let value = "é".repeat(1 << 19);
    secret(&home, "set", "local", "key").stdin(&value).run().ok();
    assert!(secret(&home, "get", "local", "key").run().ok().stdout == value);
}

#[test]
fn reading_makes_no_directory() {
    let home = home();
    home.get("a.example").absent();
    list(&home).ok().stdout_is("");
    assert!(!home.path("secrets").exists());
}

#[test]
fn deleting_removes_the_file_and_can_be_repeated() {
    let home = home();
    set(&home, "key", "value").ok();
    for _ in 0..2 {
        secret(&home, "rm", "files", "key").run().ok();
        assert!(files_under(home.path("secrets")).is_empty());
    }
}

#[test]
fn a_damaged_file_is_an_error_and_storing_again_mends_it() {
    let home = home();
    set(&home, "b.example", "another").ok();
    let another = home.read(file_of(&home, "b.example"));
    for (contents, cause) in [
        ("", "damaged"),
        ("t0ken", "damaged"),
        ("credbay-file 1 9 5\na.example\nt0k", "cut short"),
        (&another, "another key"),
        ("credbay-file 2 and so on\n", "newer credbay"),
    ] {
        home.write(file_of(&home, "a.example"), contents);
        home.get("a.example").fails(cause).stdout_is("").hides("t0k");
        home.store("a.example", "mended").silent();
        home.get("a.example").token("mended");
    }
}

#[test]
fn a_link_or_a_folder_in_an_entrys_place_is_an_error() {
    let home = home();
    fs::create_dir_all(file_of(&home, "a.example")).unwrap();
    home.get("a.example").fails("not a file");
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("nowhere", file_of(&home, "b.example")).unwrap();
        home.get("b.example").fails("symbolic link");
    }
}

#[test]
fn a_damaged_entry_hides_no_other_and_is_listed_under_a_key_that_removes_it() {
    let home = home();
    set(&home, "key", "value").ok();
    home.write("secrets/.DS_Store", "x");
    assert_eq!(listed(list(&home)), ["key"]);
    let file = home.write(file_of(&home, "other"), "x");
    let name = file.file_name().unwrap().to_str().unwrap();
    let placeholder = format!("unreadable-file/{name}");
    assert_eq!(listed(list(&home)), ["key", &placeholder]);
    get(&home, &placeholder).fails(&format!("the file {name} is damaged")).fails("`credbay secret rm`");
    home.credbay(["doctor"]).run().says(name);
    secret(&home, "rm", "files", &placeholder).run().ok();
    assert_eq!(listed(list(&home)), ["key"]);
}

#[test]
fn the_key_of_a_damaged_file_removes_no_sound_file() {
    let home = home();
    set(&home, "key", "value").ok();
    let placeholder = format!("unreadable-file/{}", file_of(&home, "key").file_name().unwrap().display());
    get(&home, &placeholder).failed().hides("value\n");
    secret(&home, "rm", "files", &placeholder).run().ok();
    get(&home, "key").ok().stdout_is("value");
}

#[test]
fn a_rotation_goes_on_past_a_damaged_entry_and_reports_it() {
    let home = Home::new();
    secret(&home, "set", "local", "key").stdin("value").run().ok();
    let [sound] = files_under(home.credbay_path("data")).try_into().unwrap();
    let before = home.read(&sound);
    home.write(sound.with_file_name("0".repeat(64)), "x");
    home.credbay(["key", "rotate"]).run().fails("is damaged");
    assert_ne!(home.read(&sound), before);
}

#[test]
fn a_killed_writers_draft_is_never_read_and_goes_with_the_next_change() {
    let home = home();
    for verb in ["set", "rm"] {
        let draft = home.write("secrets/.drafts/0123", "credbay-file 1 9 5\na.example\nt0ken");
        home.get("a.example").absent();
        secret(&home, verb, "files", "other").stdin("value").run().ok();
        assert!(!draft.exists());
    }
}

#[test]
#[cfg(unix)]
fn a_write_that_runs_out_of_room_leaves_the_old_value_and_no_draft() {
    let home = home();
    set(&home, "key", "old").ok();
    // A limit on file size fails a write halfway as a full disk does, and needs no privileges.
    let script = "trap '' XFSZ; ulimit -f 64; exec credbay secret set --store files key";
    let limited = home.command("sh").args(["-c", script]).stdin("x".repeat(500_000));
    limited.run().fails("nothing was changed").fails("larger than is allowed");
    get(&home, "key").ok().stdout_is("old");
    assert_eq!(files_under(home.path("secrets")), [file_of(&home, "key")]);
}

#[test]
#[cfg(unix)]
fn a_read_only_directory_is_read_and_refuses_changes_clearly() {
    let mut home = home();
    set(&home, "key", "old").ok();
    home.make_read_only();
    set(&home, "key", "new").fails("permission denied");
    secret(&home, "rm", "files", "key").run().fails("permission denied");
    secret(&home, "rm", "files", "absent").run().ok();
    get(&home, "key").ok().stdout_is("old");
}

#[test]
#[cfg(unix)]
fn an_unreadable_entry_or_directory_is_never_absent() {
    let mut home = home();
    set(&home, "a.example", "t0ken").ok();
    home.drop_privileges();
    for path in [file_of(&home, "a.example"), home.path("secrets")] {
        set_mode(&path, 0o000);
        home.get("a.example").fails("ermission denied").stdout_is("");
        set_mode(&path, 0o700);
    }
}

#[test]
fn writers_under_different_locks_all_succeed_and_readers_see_whole_values() {
    let home = home();
    let stores: Vec<_> = (0..8).map(|index| format!("s{index}")).collect();
    let tables = stores.iter().map(|name| format!("[stores.{name}]\ntimeout = \"5m\"\n{STORE}"));
    home.config(tables.collect::<String>());
    let value = |store: &str| store.repeat(100_000);
    secret(&home, "set", "s0", "key").stdin(value("s0")).run().ok();
    let start = |store: &String| {
        let writer = secret(&home, "set", store, "key").stdin(value(store)).spawn();
        (writer, secret(&home, "get", store, "key").spawn())
    };
    for (writer, reader) in stores.iter().map(start).collect::<Vec<_>>() {
        writer.wait().ok();
        let read = reader.wait().ok().stdout;
        assert!(stores.iter().any(|store| read == value(store)));
    }
    assert_eq!(files_under(home.path("secrets")), [file_of(&home, "key")]);
}

#[test]
fn more_keys_than_fit_in_two_pages_are_each_listed_once() {
    let home = Home::new();
    home.config(format!("[stores.files]\ntimeout = \"5m\"\n{STORE}"));
    fs::create_dir(home.path("secrets")).unwrap();
    let keys: Vec<_> = (0..20_001).map(|index| format!("{index:05}")).collect();
    for key in &keys {
        fs::write(file_of(&home, key), format!("credbay-file 1 5 1\n{key}\nv")).unwrap();
    }
    assert!(listed(list(&home)) == keys);
}

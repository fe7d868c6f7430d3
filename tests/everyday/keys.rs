//! Sealing, and the `key` commands.

#[cfg(unix)]
mod pipes;
mod races;
mod sharing;

use std::fs;

use super::{home_with, put, read};
use crate::support::{Home, snapshot};

const UNSEALED: &str = "[stores.local]\nseal = false";

fn export(home: &Home) -> String {
    home.credbay(["key", "export"]).run().ok().stdout
}

fn rotate(home: &Home) -> crate::support::Outcome {
    home.credbay(["key", "rotate"]).run()
}

#[test]
fn sealed_and_unsealed_values_are_never_taken_for_each_other() {
    let home = Home::new();
    home.store("sealed.example", "t").silent();
    home.config(UNSEALED).store("plain.example", "t").silent();
    home.get("sealed.example").fails("the value is encrypted, and this store has no `seal = true`");
    home.credbay(["secret", "set", "--store", "local", "k"])
        .stdin("credbay-sealed:1:x")
        .run()
        .fails("looks like one that credbay encrypted");
    home.config("").get("plain.example").fails("the value is not encrypted");
}

#[test]
fn a_lost_ring_is_never_replaced_until_its_values_are_given_up() {
    let home = home_with("[stores.other]\nplugin = 'file'");
    put(&home, "other", "k", "v");
    let backup = export(&home);
    fs::remove_dir_all(home.credbay_path("state")).unwrap();
    read(&home, "other", "k").fails("the key ring is missing");
    home.store("a.example", "t").fails("the store `other` holds encrypted values");
    rotate(&home).fails("the key ring is missing");

    home.write("credbay/state/keys", format!("\u{feff}{}\r\n", backup.trim()));
    read(&home, "other", "k").ok().stdout_is("v");

    fs::remove_file(home.credbay_path("state/keys")).unwrap();
    home.credbay(["secret", "rm", "--store", "other", "k"]).run().silent();
    home.store("a.example", "t").silent();
}

#[test]
fn a_store_that_cannot_be_opened_may_hold_the_values_of_a_lost_ring() {
    let home = home_with("[stores.other]\nplugin = 'file'");
    put(&home, "other", "k", "v");
    fs::remove_file(home.credbay_path("state/keys")).unwrap();
    home.config("[stores.other]\nplugin = 'file'\nsettings.layout = { file = 'missing' }");
    home.store("a.example", "t").fails("can't check whether this store holds values that a lost one encrypted");
    rotate(&home).fails("store `other`");
    assert!(!home.credbay_path("state/keys").exists());
}

#[test]
fn a_damaged_ring_is_an_error_and_is_left_alone() {
    let home = Home::new();
    for (ring, cause) in
        [("", "it is empty"), ("credbay-keys-v1:abc", "damaged"), ("credbay-keys-v2:abc", "later credbay")]
    {
        home.write("credbay/state/keys", ring);
        home.store("a.example", "t").fails(cause);
        assert_eq!(home.read("credbay/state/keys"), ring);
    }
}

#[test]
fn rotation_reseals_with_a_new_key_and_keeps_the_old() {
    let frozen = "[stores.frozen]\nplugin = 'file'\n";
    let home = home_with(frozen);
    home.store("a.example", "t").silent();
    put(&home, "frozen", "k", "old");
    let (before, untouched) = (export(&home), snapshot(home.credbay_path("data/frozen")));
    home.config(format!("{frozen}read_only = true"));
    rotate(&home).ok().stdout_has("re-encrypted 1 value.").stdout_has("Skipped the store `frozen`: it is read-only");
    assert_eq!(snapshot(home.credbay_path("data/frozen")), untouched);
    read(&home, "frozen", "k").ok().stdout_is("old");

    let after = export(&home);
    let newest = after.strip_prefix(before.trim()).unwrap().strip_prefix(',').unwrap();
    home.write("credbay/state/keys", format!("credbay-keys-v1:{newest}"));
    home.get("a.example").token("t");
    read(&home, "frozen", "k").fails("which is not in the key ring");
}

#[test]
#[cfg(unix)]
fn a_ring_behind_a_link_stays_there() {
    let (home, link) = (Home::new(), "credbay/state/keys");
    rotate(&home).ok();
    fs::rename(home.path(link), home.path("unmounted")).unwrap();
    std::os::unix::fs::symlink(home.path("safe"), home.path(link)).unwrap();
    home.store("a.example", "t").fails("keys is a link to something that does not exist");
    fs::rename(home.path("unmounted"), home.path("safe")).unwrap();
    rotate(&home).ok();
    assert!(home.path(link).is_symlink());
    assert_eq!(home.read("safe"), export(&home));
}

#[test]
#[cfg(unix)]
fn moving_a_ring_that_is_behind_a_link_leaves_no_copy() {
    let (home, link) = (Home::new(), "credbay/state/keys");
    rotate(&home).ok();
    let ring = export(&home);
    fs::rename(home.path(link), home.path("safe")).unwrap();
    std::os::unix::fs::symlink(home.path("safe"), home.path(link)).unwrap();
    home.credbay(["key", "move", "{ env = 'RING' }"]).env("RING", &ring).run().ok();
    assert!(!home.path(link).is_symlink());
    home.assert_nowhere(ring.trim());
}

#[test]
fn rotation_goes_past_a_value_that_does_not_open_and_fails() {
    let home = Home::new();
    home.store("good.example", "t").silent();
    home.config(UNSEALED).store("bad.example", "t").silent();
    rotate(home.config("")).fails("can't re-encrypt `bad.example`").stdout_has("re-encrypted 1 value.");
}

#[test]
fn the_ring_moves_to_a_source_only_once_that_gives_it_and_moves_back() {
    let home = home_with("# mine\r\naudit = true # on\r\n");
    home.store("a.example", "t").silent();
    let to_source = || home.credbay(["key", "move", r#"{ command = ["cat", "vaulted"] }"#]).run();
    home.write("credbay/vaulted", "");
    to_source().fails("credbay key export");
    home.write("credbay/vaulted", export(&home));
    to_source().ok();
    assert!(!home.credbay_path("state/keys").exists());
    assert!(home.read(home.config_path()).starts_with("# mine\r\naudit = true # on\r\n"));
    home.get("a.example").token("t");
    home.store("b.example", "t").silent();
    rotate(&home).fails("comes from a source");

    home.credbay(["key", "move", "file"]).run().ok();
    fs::remove_file(home.credbay_path("vaulted")).unwrap();
    home.get("b.example").token("t");
    home.credbay(["key", "move", "file"]).run().ok();
    rotate(&home).ok().stdout_has("re-encrypted 2 values");
}

#[test]
fn a_move_to_a_command_that_reads_the_old_file_loses_nothing() {
    let home = Home::new();
    home.store("a.example", "t").silent();
    home.credbay(["key", "move", "{ command = ['cat', 'state/keys'] }"]).run().fails("was put back");
    home.get("a.example").token("t");
}

#[test]
fn a_source_that_gives_nothing_makes_no_key_file() {
    let home = home_with("[key]\nenv = 'RING'");
    home.store("a.example", "t").fails("gives nothing");
    home.helper(["store", "a.example"])
        .env("RING", "hunter2")
        .stdin("{}")
        .run()
        .fails("not a key ring")
        .hides("hunter2");
    assert!(!home.credbay_path("state/keys").exists());
}

#[test]
fn the_ring_moves_to_a_command_where_there_is_no_config_yet() {
    let home = Home::plain();
    home.store("a.example", "t").silent();
    let vaulted = home.write("vaulted", export(&home));
    home.credbay(["key", "move", &format!("{{ command = ['cat', {vaulted:?}] }}")]).run().ok();
    home.get("a.example").token("t");
}

#[test]
fn a_move_never_overwrites_another_ring() {
    let (home, other) = (Home::new(), Home::new());
    rotate(&home).ok();
    rotate(&other).ok();
    let own = export(&home);
    home.config("[key]\nenv = 'RING'");
    home.credbay(["key", "move", "file"]).env("RING", export(&other)).run().fails("holds another key ring");
    assert_eq!(home.read("credbay/state/keys"), own);
}

#[test]
fn no_plugin_can_be_granted_the_variable_that_holds_the_ring() {
    let home = home_with("[key]\nenv = 'CREDBAY_TOKEN_RING'");
    home.helper(["get", "ring"]).env("CREDBAY_TOKEN_RING", "keys").run().fails("it covers the key ring");
}

//! What was reported as done is on the disk, and got there in an order that a power cut can't spoil.

use std::path::{Path, PathBuf};

use super::trace::{Call, Trace};
use super::{TFRC, object, tfrc};
use crate::support::{Home, files_under};

/// Each file was synced before it got its name, and each directory after it was changed.
#[track_caller]
fn assert_all_synced(trace: &Trace) {
    // The audit log is a record, and the folder of drafts is made again when it is missing.
    let matters = |call: &Call| !call.path().ends_with("audit.log") && !call.path().ends_with(".drafts");
    let gets_a_file =
        |directory| trace.0.iter().any(|call| matches!(call, Call::Rename { to, .. } if to.starts_with(directory)));
    for (index, call) in trace.0.iter().enumerate().filter(|(_, call)| matters(call)) {
        let is_safe = match call {
            Call::Sync(_) => true,
            Call::Write(file) => {
                let renamed = trace.0.iter().position(|call| matches!(call, Call::Rename { from, .. } if from == file));
                trace.sync_after(index, file).zip(renamed).is_some_and(|(synced, renamed)| synced < renamed)
            }
            // A directory that gets only locks, logs or marks is made again when it is missing.
            Call::MakeDirectory(directory) if !gets_a_file(directory) => true,
            _ => trace.sync_after(index, call.path().parent().unwrap()).is_some(),
        };
        assert!(is_safe, "a power cut could undo or tear {call:?} in {trace:#?}");
    }
}

/// The calls that came after this file's replacement was on the disk.
#[track_caller]
fn once_on_disk<'a>(trace: &'a Trace, file: &Path) -> &'a [Call] {
    assert_all_synced(trace);
    let renamed = trace.0.iter().position(|call| call.replaces(file));
    let synced = renamed.and_then(|renamed| trace.sync_after(renamed, file.parent().unwrap()));
    &trace.0[synced.unwrap_or_else(|| panic!("{file:?} was not replaced in {trace:#?}"))..]
}

#[track_caller]
fn assert_on_disk_before(trace: &Trace, first: &Path, second: &Path) {
    let in_order = once_on_disk(trace, first).iter().any(|call| call.replaces(second));
    assert!(in_order, "{second:?} could outlive {first:?} in {trace:#?}");
}

#[track_caller]
fn only_entry(dir: impl AsRef<Path>) -> PathBuf {
    let [entry] = files_under(dir).try_into().unwrap();
    entry
}

#[test]
fn a_first_store_syncs_each_new_directory_and_the_key_ring_before_the_value() {
    let home = Home::new();
    let trace = Trace::of(&home, &["store", "app.example"], &object("t0ken"));
    assert_on_disk_before(&trace, &home.credbay_path("state/keys"), &only_entry(home.credbay_path("data")));
    for directory in ["", "state", "data", "data/local"] {
        assert!(trace.0.contains(&Call::MakeDirectory(home.credbay_path(directory))), "{trace:#?}");
    }
}

#[test]
fn a_value_is_replaced_by_a_synced_file_and_never_removed_first() {
    let home = Home::new();
    home.config("[stores.local]\nseal = false\nsettings = { dir = \"~/some/where\" }");
    for token in ["old".to_owned(), "new".repeat(100_000)] {
        let trace = Trace::of(&home, &["store", "app.example"], &object(&token));
        let entry = only_entry(home.path("some"));
        once_on_disk(&trace, &entry);
        assert!(!trace.0.contains(&Call::Remove(entry)), "{trace:#?}");
    }
}

#[test]
fn forget_syncs_the_directory() {
    let home = Home::new();
    home.store("app.example", "t0ken").silent();
    let removal = Call::Remove(only_entry(home.credbay_path("data")));
    let trace = Trace::of(&home, &["forget", "app.example"], "");
    assert_all_synced(&trace);
    assert!(trace.0.contains(&removal), "{trace:#?}");
}

#[test]
fn a_rotation_syncs_the_new_key_before_anything_is_sealed_with_it() {
    let home = Home::new();
    home.store("app.example", "t0ken").silent();
    let trace = Trace::of(&home, &["key", "rotate"], "");
    assert_on_disk_before(&trace, &home.credbay_path("state/keys"), &only_entry(home.credbay_path("data")));
}

#[test]
fn an_import_syncs_a_token_before_it_takes_it_out_of_the_file() {
    let home = Home::new();
    let file = home.write(TFRC, tfrc(&["app.example"], "t0ken"));
    let trace = Trace::of(&home, &["import", "tfrc"], "");
    assert_on_disk_before(&trace, &only_entry(home.credbay_path("data")), &file);
}

#[test]
fn moving_the_key_ring_syncs_the_config_before_it_removes_the_old_ring() {
    let home = Home::new();
    home.store("app.example", "t0ken").silent();
    home.write("keys.txt", home.credbay(["key", "export"]).run().ok().stdout);
    let trace = Trace::of(&home, &["key", "move", "{ file = \"~/keys.txt\" }"], "");
    let removal = Call::Remove(home.credbay_path("state/keys"));
    assert!(once_on_disk(&trace, &home.config_path()).contains(&removal), "{trace:#?}");
}

#[test]
fn get_changes_nothing_but_the_audit_log() {
    let home = Home::new();
    home.store("app.example", "t0ken").silent();
    let mut trace = Trace::of(&home, &["get", "app.example"], "");
    trace.0.dedup();
    assert_eq!(trace.0, [Call::Write(home.credbay_path("state/audit.log"))]);
}

#[test]
fn a_first_get_waits_for_no_disk_and_the_first_store_syncs_the_directories_that_it_made() {
    let home = Home::new();
    let trace = Trace::of(&home, &["get", "app.example"], "");
    assert!(trace.0.contains(&Call::MakeDirectory(home.credbay_path("state"))), "{trace:#?}");
    assert!(!trace.0.iter().any(|call| matches!(call, Call::Sync(_))), "{trace:#?}");

    let made = trace.0.iter().filter(|call| matches!(call, Call::MakeDirectory(_)));
    let trace = Trace::of(&home, &["store", "app.example"], &object("t0ken"));
    let ring = trace.0.iter().position(|call| call.replaces(&home.credbay_path("state/keys"))).unwrap();
    for directory in made {
        assert!(trace.sync_after(0, directory.path().parent().unwrap()).is_some_and(|at| at < ring), "{trace:#?}");
    }
}

#[test]
fn forget_syncs_the_end_of_the_caches_generation() {
    let home = Home::new();
    home.config("stores.local.cache = '1h'").store("app.example", "t0ken").silent();
    home.get("app.example").token("t0ken");
    let folder = home.credbay_path("state/generations-1/local");
    let removal = Call::Remove(only_entry(&folder));
    let trace = Trace::of(&home, &["forget", "app.example"], "");
    let ended = trace.0.iter().position(|call| *call == removal);
    assert!(ended.and_then(|ended| trace.sync_after(ended, &folder)).is_some(), "{trace:#?}");
}

//! The compile cache: it saves time, and nothing that happens to it changes an answer.

use std::fs;
use std::path::PathBuf;

use super::rogue::{rogue, table};
use crate::support::{Home, files_under, guest};

/// Gets an answer, and tells whether that took a compile.
#[track_caller]
fn compiles(home: &Home) -> bool {
    let run = home.attempt("say answer").env("CREDBAY_LOG", "debug");
    run.run().ok().stdout_is("answer").mentions("compiling")
}

/// The largest file in the cache.
fn entry(home: &Home) -> PathBuf {
    let files = files_under(home.credbay_path("cache")).into_iter();
    files.max_by_key(|path| path.metadata().unwrap().len()).unwrap()
}

#[test]
fn a_plugin_is_compiled_once_into_a_cache_for_its_owner_only() {
    let home = rogue("");
    assert_eq!([compiles(&home), compiles(&home)], [true, false]);
    #[cfg(unix)]
    assert_eq!([&entry(&home), entry(&home).parent().unwrap()].map(crate::support::mode), [0o600, 0o700]);
}

#[test]
fn a_truncated_or_bit_flipped_entry_is_rebuilt() {
    let home = rogue("");
    compiles(&home);
    let whole = fs::read(entry(&home)).unwrap();
    let flipped = |place: usize| {
        let mut bytes = whole.clone();
        bytes[place] ^= 4;
        bytes
    };
    let (path, middle) = (entry(&home), whole.len() / 2);
    for damaged in [Vec::new(), whole[..middle].to_vec(), flipped(0), flipped(middle), flipped(whole.len() - 1)] {
        fs::write(&path, damaged).unwrap();
        assert_eq!([compiles(&home), compiles(&home)], [true, false]);
    }
}

#[test]
fn a_description_that_is_damaged_or_another_plugins_is_asked_for_again() {
    let description = |home: &Home| {
        let mut files = files_under(home.credbay_path("cache")).into_iter();
        files.find(|path| path.extension().is_some_and(|extension| extension == "description")).unwrap()
    };
    let (home, other) = (rogue(""), Home::new());
    other.config(table("rogue", &guest("wrong"), ""));
    other.attempt("key").run().fails("has no key");
    compiles(&home);
    let whole = fs::read(description(&home)).unwrap();
    let changed = String::from_utf8_lossy(&whole).replace("rogue", "vogue").into_bytes();
    for damaged in [Vec::new(), changed, fs::read(description(&other)).unwrap()] {
        fs::write(description(&home), damaged).unwrap();
        assert!(!compiles(&home));
        assert_eq!(fs::read(description(&home)).unwrap(), whole);
    }
}

#[test]
fn another_plugins_entry_under_this_ones_name_does_not_run() {
    let other = Home::new();
    other.config(table("rogue", &guest("wrong"), ""));
    other.attempt("key").run().fails("has no key");
    let home = rogue("");
    compiles(&home);
    fs::copy(entry(&other), entry(&home)).unwrap();
    assert!(compiles(&home));
}

#[test]
#[cfg(unix)]
fn an_entry_or_a_cache_that_others_can_write_is_not_trusted() {
    let home = rogue("");
    compiles(&home);
    let entry = entry(&home);
    for path in [&entry, entry.parent().unwrap()] {
        crate::support::set_mode(path, 0o777);
        assert!(compiles(&home));
    }
}

#[test]
#[cfg(unix)]
fn a_cache_that_cannot_be_written_costs_time_and_not_the_answer() {
    let mut home = super::splice::home_with(fs::read(guest("rogue")).unwrap(), "");
    home.write(home.credbay_path("cache"), "a file in its place");
    assert!(compiles(&home));
    fs::remove_file(home.credbay_path("cache")).unwrap();
    home.make_read_only();
    assert_eq!([compiles(&home), compiles(&home)], [true, true]);
}

#[test]
fn first_calls_that_come_at_once_share_one_compile() {
    let home = rogue("");
    let start = |_| home.attempt("say answer").env("CREDBAY_LOG", "debug").spawn();
    let outcomes = [(); 8].map(start).map(|running| running.wait().ok().stdout_is("answer"));
    assert_eq!(outcomes.iter().filter(|outcome| outcome.mentions("compiling")).count(), 1);
}

//! Records, marks and generations in a temporary folder.

use std::collections::BTreeMap;
use std::fs;
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use super::table::*;
use super::{Generations, State};
use crate::platform::files;

const HOUR: Duration = Duration::from_secs(3600);

type Record = BTreeMap<String, String>;

fn state() -> (TempDir, State) {
    let scratch = TempDir::new().unwrap();
    let state = State::new(scratch.path(), None);
    (scratch, state)
}

fn record(text: &str) -> Record {
    [("text".to_owned(), text.to_owned())].into()
}

#[test]
fn the_architecture_page_lists_every_row() {
    let page = include_str!("../../docs/internals/architecture.md");
    for row in ALL {
        assert!(page.contains(&format!("`{}`", row.name)), "{}", row.name);
    }
}

#[test]
fn damage_is_an_error_only_in_what_cannot_be_made_again() {
    let (_scratch, state) = state();
    for (row, is_error) in [(PLUGIN_STATE, true), (SESSIONS, false)] {
        let records = state.records(row, "team");
        records.write("id", &record("hunter2"), None).unwrap();
        assert_eq!((records.read("id").unwrap(), records.read("other").unwrap()), (Some(record("hunter2")), None));
        fs::write(&files::entries(&records.path)[0], "damaged").unwrap();
        assert_eq!(records.read("id").ok(), (!is_error).then_some(None));
    }
}

#[test]
fn a_record_of_another_version_is_not_read() {
    let (_scratch, state) = state();
    let records = state.records(GOCD_INSTALL, "");
    records.write("", &record("a"), None).unwrap();
    assert_eq!(fs::read_to_string(&records.path).unwrap(), r#"{"version":1,"text":"a"}"#);
    fs::write(&records.path, r#"{"version":2,"text":"a"}"#).unwrap();
    assert_eq!(records.read("").unwrap(), None);
}

#[test]
fn a_key_that_cannot_be_read_is_not_replaced() {
    let (_scratch, state) = state();
    state.records(SESSIONS, "team").write("id", &record("kept"), None).unwrap();
    let (path, key) = (state.path(DISPOSABLE_KEY), fs::read(state.path(DISPOSABLE_KEY)).unwrap());
    let too_large = key.repeat(100);
    fs::write(&path, &too_large).unwrap();
    assert!(state.records(SESSIONS, "team").write("other", &record("new"), None).is_err());
    assert_eq!(fs::read(&path).unwrap(), too_large);
    fs::write(&path, key).unwrap();
    assert_eq!(state.records(SESSIONS, "team").read("id").unwrap(), Some(record("kept")));
}

#[test]
fn a_sweep_removes_what_has_expired_and_then_what_expires_first() {
    let (_scratch, state) = state();
    let (records, now) = (state.records(SESSIONS, "team"), SystemTime::now());
    records.write("expired", &record(""), Some(now - HOUR)).unwrap();
    assert_eq!(records.read("expired").unwrap(), None);
    for hours in 1..=40 {
        records.write(hours.to_string(), &record(""), Some(now + hours * HOUR)).unwrap();
    }
    let kept = (1..=40).filter(|hours: &u32| records.read(hours.to_string()).unwrap().is_some());
    assert_eq!(kept.collect::<Vec<_>>(), (9..=40).collect::<Vec<_>>());
}

#[test]
fn a_large_folder_is_not_swept_at_each_write() {
    let (_scratch, state) = state();
    let records = state.records(ANSWERS, "team");
    records.write("first", &record(""), None).unwrap();
    records.write("expired", &record(""), Some(SystemTime::now() - HOUR)).unwrap();
    assert!(records.read("expired").unwrap().is_some());
    let stamp = files::open_to_append(&records.path.join(".swept")).unwrap();
    stamp.set_modified(SystemTime::now() - HOUR).unwrap();
    records.write("last", &record(""), None).unwrap();
    assert_eq!(["first", "expired", "last"].map(|id| records.read(id).unwrap().is_some()), [true, false, true]);
}

#[test]
fn a_mark_lasts_for_its_rows_lifetime() {
    let (_scratch, state) = state();
    let marks = state.records::<()>(TOLD_RUNS, "");
    assert_eq!(marks.age_of_mark("run"), None);
    marks.mark("run").unwrap();
    assert!(marks.age_of_mark("run").is_some());
    // The second time is what a clock that was set back leaves.
    for time in [SystemTime::now() - HOUR, SystemTime::now() + HOUR] {
        files::entries(&marks.path)
            .iter()
            .for_each(|path| files::open_to_append(path).unwrap().set_modified(time).unwrap());
        assert_eq!(marks.age_of_mark("run"), None);
    }
}

#[test]
fn dropping_a_store_removes_all_of_its_rows_and_no_other_stores() {
    let (_scratch, state) = state();
    let rows = || ALL.iter().filter(|row| row.owner == Owner::Store);
    for (row, store) in rows().flat_map(|row| [(row, "gone"), (row, "kept")]) {
        state.records(*row, store).write("id", &record(""), None).unwrap();
    }
    state.drop_store("gone").unwrap();
    for row in rows() {
        assert_eq!(files::entries(&state.path(*row)), [state.path(*row).join("kept")]);
    }
}

#[test]
fn a_generation_lasts_until_it_is_ended_and_a_notice_until_its_deadline() {
    let (_scratch, state) = state();
    let (generations, now) = (Generations::of(&state, "team"), SystemTime::now());
    generations.end().unwrap();
    assert!(!generations.path.exists());
    let first = generations.current().unwrap();
    assert_eq!(generations.current().unwrap(), first);

    generations.announce(now - HOUR).unwrap();
    let has_changed = |since| generations.list().unwrap().may_have_changed_since(since);
    assert_eq!([now - 2 * HOUR, now].map(has_changed), [true, false]);
    generations.announce(now + HOUR).unwrap();
    generations.end().unwrap();
    assert!(generations.list().unwrap().live.is_empty() && has_changed(now));
    assert_eq!(files::entries(&generations.path).len(), 1);
    assert_ne!(generations.current().unwrap(), first);
}

//! A changed record never gives another value. In a plugin's state it is an error, and in a cache it is absent.

use std::fs;
use std::sync::LazyLock;

use credbay::internal::{State, table};
use tempfile::TempDir;

use crate::harness::{parts, unless_refused};

static STATE: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

pub fn run(bytes: &[u8]) {
    let [start, length, ref rest @ ..] = *bytes else { return };
    let [identity, value, patch] = parts(rest);
    for (row, if_changed) in [(table::PLUGIN_STATE, None), (table::SESSIONS, Some(None))] {
        let records = State::new(STATE.path(), None).records::<String>(row, "team");
        records.write(identity, &value.to_owned(), None).unwrap();
        assert_eq!(records.read(identity).unwrap().as_deref(), Some(value));
        assert_eq!(records.read(patch).unwrap().is_some(), patch == identity);

        let path = fs::read_dir(&records.path).unwrap().next().unwrap().unwrap().path();
        let whole = fs::read(&path).unwrap();
        let (mut changed, start) = (whole.clone(), whole.len().min(start.into()));
        changed.splice(start..whole.len().min(start + usize::from(length)), patch.bytes());
        fs::write(&path, &changed).unwrap();
        let expected = if changed == whole { Some(Some(value.to_owned())) } else { if_changed };
        assert_eq!(unless_refused(records.read(identity)), expected);
        fs::remove_file(path).unwrap();
    }
}

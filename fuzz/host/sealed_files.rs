//! A changed file of state, sessions or cached answers is an error: never another value, and never absent.

use std::fs;
use std::sync::LazyLock;

use credbay::internal::SealedFiles;
use tempfile::TempDir;

use crate::harness::{parts, unless_refused};

static STATE: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

pub fn run(bytes: &[u8]) {
    let [start, length, ref rest @ ..] = *bytes else { return };
    let [identity, value, patch] = parts(rest);
    let files = SealedFiles::disposable(STATE.path(), "answers");
    files.write(identity, &value, None).unwrap();
    assert_eq!(files.read::<String>(identity).unwrap().as_deref(), Some(value));
    assert_eq!(files.read::<String>(patch).unwrap().is_some(), patch == identity);

    let path = fs::read_dir(&files.directory).unwrap().next().unwrap().unwrap().path();
    let whole = fs::read(&path).unwrap();
    let (mut changed, start) = (whole.clone(), whole.len().min(start.into()));
    changed.splice(start..whole.len().min(start + usize::from(length)), patch.bytes());
    fs::write(&path, &changed).unwrap();
    assert_eq!(unless_refused(files.read::<String>(identity)).is_some(), changed == whole);
    fs::remove_file(path).unwrap();
}

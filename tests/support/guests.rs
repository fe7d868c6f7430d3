//! The plugins from plugins/guests, which misbehave on purpose.

use std::path::PathBuf;

use super::repository;

/// The built component of this name. A missing one fails the test.
#[track_caller]
pub fn guest(name: &str) -> PathBuf {
    let path = repository().join(format!("target/guests/{name}.wasm"));
    assert!(
        path.is_file(),
        "this test needs {}; `scripts/bundle guests` builds it",
        path.display()
    );
    path
}

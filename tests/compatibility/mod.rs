//! What the first release wrote, read and ran still works. tests/fixtures/0.1.0 is a CREDBAY_HOME
//! that its binary filled: if a test here fails, change the code and never that folder.

mod clouds;
mod config;
mod logins;
mod plugin;
mod stores;
#[cfg(unix)]
mod third_release;

use crate::support::{Home, Run, repository, snapshot};

fn first_release() -> Home {
    let (home, fixture) = (Home::new(), repository().join("tests/fixtures/0.1.0"));
    for (path, bytes) in snapshot(&fixture) {
        home.write(home.credbay_path(path.strip_prefix(&fixture).unwrap()), bytes);
    }
    home.write("shared/motd", "hello");
    home
}

fn secret(home: &Home, verb: &str, store: &str, key: &str) -> Run {
    home.credbay(["secret", verb, "--store", store, key])
}

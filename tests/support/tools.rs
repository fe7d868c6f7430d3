//! Finding the real programs that the tests drive.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{env, fs};

/// The root of the checkout.
pub fn repository() -> &'static Path {
    static ROOT: LazyLock<PathBuf> =
        LazyLock::new(|| env::var_os("CARGO_MANIFEST_DIR").unwrap_or(env!("CARGO_MANIFEST_DIR").into()).into());
    &ROOT
}

/// The executable under test: the one that cargo has built, unless `CREDBAY_TEST_BINARY` names another.
pub fn credbay_binary() -> PathBuf {
    env::var_os("CREDBAY_TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_credbay").into()).into()
}

/// A program on PATH or under `.tools/*/bin`. A missing one fails the test.
#[track_caller]
pub fn tool(name: &str) -> PathBuf {
    let path = env::var_os("PATH").unwrap_or_default();
    let installed = fs::read_dir(repository().join(".tools")).into_iter().flatten().flatten();
    let mut installed: Vec<_> = installed.map(|entry| entry.path().join("bin")).collect();
    installed.sort();
    let mut candidates = env::split_paths(&path).chain(installed).map(|dir| super::executable(dir.join(name)));
    match candidates.find(|path| path.is_file()) {
        Some(path) => std::path::absolute(path).unwrap(),
        None => panic!(
            "this test needs `{name}`, which is neither on PATH nor under .tools/*/bin; \
             scripts/test installs it"
        ),
    }
}

/// The TOML blocks of a page of the manual, such as `backends/aws`, in order.
pub fn recipes(page: &str) -> Vec<String> {
    let page = fs::read_to_string(repository().join(format!("docs/{page}.md"))).unwrap();
    page.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

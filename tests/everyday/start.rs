//! What a lookup does without, so that it starts quickly.

use crate::support::{Home, home_with, put, repository};

#[test]
fn no_bundled_plugin_is_ever_compiled() {
    let files = std::fs::read_dir(repository().join("host/bundled")).unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<_> = files.filter_map(|name| Some(name.to_str()?.strip_suffix(".wasm")?.to_owned())).collect();
    assert!(names.len() >= 9, "{names:?}");
    let home = home_with(&names.iter().map(|name| format!("stores.a-{name}.plugin = '{name}'\n")).collect::<String>());
    let mut outcome = home.credbay(["plugin", "sync"]).env("CREDBAY_LOG", "debug").run().ok().hides("compiling");
    for name in names {
        outcome = outcome.stderr_has(&format!("loaded the plugin {name}"));
    }
    assert!(!home.credbay_path("cache").exists());
}

#[test]
fn a_cached_answer_loads_no_code() {
    let home = Home::new();
    let plugin = crate::support::pinned(&repository().join("host/bundled/file.wasm"));
    home.config(format!("[stores.local]\ncache = '1h'\n[stores.third]\n{plugin}\nallow.data = true\ncache = '1h'"));
    for store in ["local", "third"] {
        put(&home, store, "key", "v4lue");
        let get = || home.credbay(["secret", "get", "--store", store, "key"]).env("CREDBAY_LOG", "debug").run();
        get().ok().stdout_is("v4lue").stderr_has("loaded the plugin");
        get().ok().stdout_is("v4lue").hides("loaded the plugin");
    }
}

#[test]
fn git_starts_no_plugin_to_learn_that_variables_take_no_password() {
    let home = Home::new();
    let get = home.named(crate::support::GIT_HELPER, ["get"]).stdin("protocol=https\nhost=git.example\n\n");
    get.env("CREDBAY_LOG", "debug").run().ok().stderr_has("loaded the plugin file").hides("loaded the plugin env");
}

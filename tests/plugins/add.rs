//! Adding a plugin, listing it and removing it.

use std::fs;

use super::{add, component, config_text, copies, pin, sha256};
use crate::support::{Home, adjusted, guest};

#[test]
fn it_shows_what_is_asked_for_and_a_yes_pins_a_copy_that_then_serves() {
    let (home, plugin) = (Home::new(), guest("wrong"));
    let file = home.write("downloads/plugin.wasm", fs::read(&plugin).unwrap());
    let added =
        add(&home, &file).args(["--host", "*.Corp.Example", "--host", "*.corp.example:443"]).stdin("Y\r\n").run();
    added
        .ok()
        .stderr_has("Compiling")
        .stderr_has("Add it as the store `acme`? [y/N]")
        .stdout_has(&format!("wrong 1.0.0: A store with one flaw\nSHA-256 {}\n", sha256(&plugin)))
        .stdout_has("It asks to:\n  keep files in a directory of its own\n")
        .stdout_has("credentials of:\n  *.corp.example\n");
    let expected =
        format!("[stores.acme]\n{}\nhosts = [\"*.corp.example\"]\n\n[stores.acme.allow]\ndata = true\n", pin(&plugin));
    assert_eq!(config_text(&home), expected);

    fs::remove_file(file).unwrap();
    home.store("a.corp.example", "t0ken").silent();
    home.helper(["get", "a.corp.example"]).env("CREDBAY_LOG", "debug").run().token("t0ken").hides("compiling");
}

#[test]
fn anything_but_a_yes_changes_nothing() {
    let home = Home::new();
    for answer in ["n\n", "\n", "yes please\n"] {
        add(&home, &guest("wrong")).stdin(answer).run().fails("nothing was changed");
    }
    add(&home, &guest("wrong")).run().fails("pass --yes");
    assert!(
        !home.config_path().exists() && !home.credbay_path("plugins").exists() && !home.credbay_path("data").exists()
    );
}

#[test]
fn a_store_that_serves_no_host_is_pointed_out() {
    add(&Home::new(), &guest("wrong")).arg("--yes").run().ok().stdout_has("It serves no host yet");
}

#[test]
fn a_bad_name_host_or_file_is_refused_before_the_question() {
    let home = Home::new();
    let config = "[stores.team]\nplugin = \"file\"\nhosts = [\"taken.example\"]\n";
    home.config(config);
    let named = |name: &str| home.credbay(["plugin", "add", "--yes"]).arg(guest("wrong")).args(["--store", name]).run();
    named("../up").fails("a store's name is");
    named("local").fails("uses the bundled plugin `file`");
    named("Team").fails("differ only in case");
    let with_host = |host| add(&home, &guest("wrong")).args(["--yes", "--host", host]).run();
    with_host("*").fails("a bare `*`");
    with_host("taken.example").fails("both `team` and `acme`");
    add(&home, &home.write("notes.wasm", "hello")).arg("--yes").run().fails("it is a text file");
    add(&home, &home.path("missing.wasm")).arg("--yes").run().fails("missing.wasm");
    assert_eq!(config_text(&home), config);
    assert!(!home.credbay_path("plugins").exists());
}

#[test]
fn a_grant_that_the_sandbox_refuses_is_never_written() {
    let home = Home::new();
    let over_config = format!("--set=wanted_directory={}", home.dir().display());
    add(&home, &guest("rogue")).args(["--yes", &over_config]).run().fails("it overlaps the config");
    let in_clear = "--set=address=http://vault.invalid";
    add(&home, &component("vault"))
        .args(["--yes", "--set=path=secret", in_clear])
        .run()
        .fails("plain http is for loopback only");
    assert!(!home.config_path().exists());
}

#[test]
fn a_profile_gets_its_own_store_and_copy() {
    let home = Home::new();
    let args = ["--profile", "work", "plugin", "add", "--store", "acme", "--yes"];
    home.credbay(args).arg(guest("wrong")).run().ok();
    home.credbay(["--profile", "work", "plugin", "list"]).run().ok().stdout_has("acme: wrong 1.0.0");
    home.credbay(["plugin", "list"]).run().ok().hides("acme");
}

#[test]
fn the_list_shows_each_pin_and_grant_and_fails_on_a_changed_file() {
    let (home, plugin) = (Home::new(), guest("wrong"));
    add(&home, &plugin).args(["--yes", "--host", "acme.example"]).run().ok();
    let copy = copies(&home).remove(0);
    let details = format!(
        "  file {}\n  SHA-256 {}\n  serves acme.example\n  may keep files in a directory of its own\n",
        copy.display(),
        sha256(&plugin)
    );
    let list = || home.credbay(["plugin", "list"]).run();
    list()
        .ok()
        .stdout_has(concat!("local: file ", env!("CARGO_PKG_VERSION"), ", bundled\n"))
        .stdout_has(&format!("acme: wrong 1.0.0\n{details}"));

    fs::copy(guest("rogue"), &copy).unwrap();
    list().fails("has changed").stdout_has("acme: unusable");
    add(&home, &plugin).arg("--yes").run().ok().stdout_has("This is the build that is pinned");
    list().ok();
}

#[test]
fn removing_drops_the_store_and_the_copy_and_keeps_the_secrets() {
    let home = Home::new();
    let add_it = || add(&home, &guest("wrong")).args(["--yes", "--host", "acme.example"]).run().ok();
    add_it().hides("earlier store");
    home.store("acme.example", "t0ken").silent();
    home.credbay(["plugin", "remove", "acme"]).run().ok().stdout_has("Its files are still in");
    assert_eq!((config_text(&home), copies(&home)), (String::new(), vec![]));
    home.get("acme.example").absent();

    add_it().stdout_has("files that an earlier store of this name left");
    home.get("acme.example").token("t0ken");
}

#[test]
fn removing_keeps_a_file_that_is_the_users_own_or_another_stores() {
    let (home, plugin) = (Home::new(), guest("wrong"));
    add(&home, &plugin).arg("--yes").run().ok();
    let own = home.write(home.credbay_path("plugins/mine.wasm"), fs::read(&plugin).unwrap());
    let by_hand = format!("plugin = {{ path = \"plugins/mine.wasm\", sha256 = \"{}\" }}", sha256(&plugin));
    home.config(format!("{}[stores.twin]\n{}\n[stores.mine]\n{by_hand}\n", config_text(&home), pin(&plugin)));
    home.credbay(["plugin", "remove", "--store", "acme"]).run().ok();
    home.credbay(["plugin", "remove", "mine"]).run().ok();
    assert!(own.exists());
    home.credbay(["plugin", "list"]).run().ok().stdout_has("twin: wrong");
}

#[test]
fn removing_leaves_none_of_the_stores_cached_answers() {
    let home = Home::new();
    add(&home, &guest("wrong")).args(["--yes", "--host", "acme.example"]).run().ok();
    home.config(config_text(&home).replace("[stores.acme]\n", "[stores.acme]\ncache = '1h'\n"));
    home.store("acme.example", "t0ken").silent();
    home.get("acme.example").token("t0ken");
    assert!(home.credbay_path("state/answers/acme").exists());
    home.credbay(["plugin", "remove", "acme"]).run().ok();
    let state = crate::support::files_under(home.credbay_path("state"));
    assert!(state.iter().all(|path| !path.parent().unwrap().ends_with("acme")), "{state:?}");
}

#[test]
fn only_an_added_plugin_can_be_removed() {
    let home = Home::new();
    home.credbay(["plugin", "remove", "local"]).run().fails("uses a bundled plugin");
    home.credbay(["plugin", "remove", "locl"]).run().fails("did you mean `local`?");
}

#[test]
fn a_plugin_with_a_directory_of_its_own_is_said_to_keep_tokens_in_clear_unless_it_is_sealed() {
    let home = Home::new();
    add(&home, &guest("wrong")).arg("--yes").run().ok().stdout_has("are in clear").stdout_has("`seal = true`");
    home.config(config_text(&home).replace("[stores.acme]", "[stores.acme]\nseal = true"));
    add(&home, &guest("wrong")).arg("--yes").run().ok().hides("in clear");
}

#[test]
fn removing_deletes_the_plugins_state_which_a_newer_build_keeps() {
    let home = Home::new();
    let count_with = |version: &str| {
        add(&home, &adjusted(&home, &format!("counter {version}"), "")).arg("--yes").run().ok();
        home.credbay(["secret", "get", "--store", "acme", "count"]).run().ok()
    };
    count_with("1").stdout_is("I");
    count_with("2").stdout_is("II");
    home.credbay(["plugin", "remove", "acme"]).run().ok();
    count_with("2").stdout_is("I");
}

//! Changing the program or a timeout under a running server, and the JAR of release 0.1.0.

use std::fs;
use std::os::unix::fs::symlink;
use std::thread;
use std::time::Duration;

use serde_json::json;

use super::fixtures::{
    LONG_TIMEOUT, PASSWORD, PIPELINES, entry, home_with, install, install_as_0_1_0, silent_store, vault_store,
};
use crate::support::conversation::{
    Conversation, ICON, LOOKUP, METADATA, VALIDATE, VIEW, eventually, keys_of, request,
};
use crate::support::{Response, Server};

#[test]
fn a_link_is_recorded_and_followed_to_a_new_version_unless_that_does_not_start() {
    let (backend, slow) = silent_store();
    let home = home_with(&slow);
    let (old, link) = (home.copy_of_credbay("opt/1/credbay"), home.path("opt/current"));
    let point_at = |version: &str| {
        symlink(version, home.path("opt/next")).unwrap();
        fs::rename(home.path("opt/next"), &link).unwrap();
    };
    point_at("1");
    let (dir, recorded) = (home.path("plugins/external"), format!("binary={}/credbay\n", link.display()));
    let jar = dir.join("credbay-gocd.jar");
    // The second run is by the link's target, and keeps the link that the first recorded.
    for program in [link.join("credbay"), old] {
        home.command(program).args(["gocd", "install", "--dir"]).arg(&dir).run().ok();
        assert!(entry(&jar, "credbay.properties").contains(&recorded));
    }
    let mut gocd = Conversation::jvm(&home, &jar, &[LONG_TIMEOUT]);
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    let first = gocd.children();

    home.script("opt/broken/credbay", "exit 3");
    point_at("broken");
    eventually("the broken version to be tried", || gocd.stderr().contains("the old one stays in use"));
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    assert_eq!(gocd.children(), first);

    home.script("opt/2/credbay", "exec credbay \"$@\"");
    point_at("2");
    fs::remove_dir_all(home.path("opt/1")).unwrap();
    eventually("the old process to end", || !gocd.children().contains(&first[0]));
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);

    // A process that has a lookup under way outlives the next upgrade.
    let second = gocd.children();
    gocd.send(LOOKUP, keys_of("slow", &["password"]));
    eventually("the lookup to be under way", || backend.connections() > 0);
    home.script("opt/3/credbay", "exec credbay --config \"$HOME/third.toml\" \"$@\"");
    home.write("third.toml", PIPELINES.replace("pipelines", "third"));
    point_at("3");
    eventually("the third version to serve", || gocd.look_up("third", &[]).code == 200);
    assert!(gocd.children().contains(&second[0]));
}

#[test]
fn a_raised_timeout_is_followed_without_a_new_jar_or_a_restart() {
    let backend = Server::http(|_| {
        // This is past the 12 seconds that the JAR recorded.
        thread::sleep(Duration::from_secs(13));
        Response::json(200, json!({ "data": { "data": { "password": "hunter2" }, "metadata": { "version": 1 } } }))
    });
    let settings = "path = \"ci\"\nmount = \"secret\"\nkv_version = 2\ntoken = \"t\"";
    let config = vault_store("team", &backend.url(), "true", settings);
    let home = crate::support::home_with(&config.replace("200s", "1s"));
    let jar = install(&home);
    assert!(entry(&jar, "credbay.properties").contains("timeout=12\n"));
    let mut gocd = Conversation::jvm(&home, &jar, &[]);
    gocd.ask(METADATA, "").ok();
    home.config(config);
    gocd.look_up("team", &["password"]).gives(PASSWORD);
}

#[test]
fn the_jar_of_0_1_0_works_with_this_program_and_its_successor_keeps_its_home() {
    let home = home_with("");
    let jar = install_as_0_1_0(&home, &home.bin().join("credbay"));
    let mut gocd = Conversation::jvm(&home, &jar, &[LONG_TIMEOUT]);
    gocd.look_up("pipelines", &["password"]).gives(PASSWORD);
    gocd.look_up("pipelines", &["missing"]).fails(404, "missing");
    for name in [ICON, METADATA, VIEW] {
        assert_eq!(gocd.ask(name, "").ok(), request(&home, name, "").ok());
    }
    assert_eq!(gocd.ask(VALIDATE, json!({ "Store": "pipelines" })).ok(), json!([]));

    home.credbay(["gocd", "install", "--dir"]).arg(jar.parent().unwrap()).env_remove("CREDBAY_HOME").run().ok();
    assert!(entry(&jar, "credbay.properties").contains(&format!("home={}\n", home.path("credbay").display())));
}

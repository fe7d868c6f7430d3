use std::fs;
use std::thread::sleep;
use std::time::Duration;

use super::site::{Front, HOST, Site, TOKEN};
use crate::support::conversation::{Conversation, LOOKUP, eventually, keys_of};
use crate::support::{Vault, files_under};

const CACHED: &str = "cache = '10m'";

#[test]
fn a_value_and_an_absence_are_asked_for_once_and_kept_sealed() {
    let site = Site::new(CACHED);
    site.home.get(HOST).token(TOKEN);
    site.home.get("none.example").absent();
    assert!(site.requests() >= 2);
    site.home.get(HOST).token(TOKEN);
    site.home.get("none.example").absent();
    assert_eq!(site.requests(), 0);
    site.home.assert_nowhere(TOKEN);
}

#[test]
fn without_cache_nothing_is_kept_and_with_it_an_answer_ages_out() {
    let site = Site::new("");
    site.home.get(HOST).token(TOKEN);
    assert!(!site.home.credbay_path("state/answers").exists());
    site.configure("cache = '300ms'");
    site.home.get(HOST).token(TOKEN);
    site.put(HOST, "the-second-token");
    sleep(Duration::from_millis(350));
    site.home.get(HOST).token("the-second-token");
}

#[test]
fn a_write_a_delete_and_cache_clear_drop_the_answers_of_every_login() {
    let site = Site::new(CACHED);
    let other = site.login();
    let as_other = || site.home.helper(["get", HOST]).env("VAULT_TOKEN", &other).run();
    as_other().token(TOKEN);
    site.home.get("none.example").absent();
    site.home.store(HOST, "written").silent();
    as_other().token("written");
    site.home.forget(HOST).silent();
    as_other().absent();
    // A backend may know one entry by several keys, so a change ends the answers for all of them.
    site.requests();
    for requests in [2, 0] {
        site.home.get("none.example").absent();
        assert_eq!(site.requests(), requests);
    }
    for (token, clear) in [("one", &["cache", "clear"][..]), ("two", &["cache", "clear", "team"])] {
        site.put(HOST, token);
        site.home.credbay(clear).run().silent();
        as_other().token(token);
    }
    site.home.credbay(["cache", "clear", "taem"]).run().fails("did you mean `team`");
}

#[test]
fn one_logins_answer_is_never_served_to_another() {
    let site = Site::new(CACHED);
    site.home.get(HOST).token(TOKEN);
    let stranger = Vault::shared().token(r#"path "nothing/*" { capabilities = ["read"] }"#);
    site.home.helper(["get", HOST]).env("VAULT_TOKEN", stranger).run().fails("store `team`").hides(TOKEN);
}

#[test]
fn parallel_misses_ask_the_backend_once() {
    let site = Site::new(CACHED);
    site.set_front(Front::PassesAfter(Duration::from_millis(300)));
    let running: Vec<_> = (0..12).map(|_| site.home.helper(["get", HOST]).spawn()).collect();
    running.into_iter().for_each(|running| drop(running.wait().token(TOKEN)));
    assert_eq!(site.requests(), 1);
}

#[test]
fn an_answer_that_was_under_way_during_a_write_is_not_kept() {
    let site = Site::new(CACHED);
    site.set_front(Front::PassesAfter(Duration::from_secs(2)));
    let slow_reader = site.home.helper(["get", HOST]).spawn();
    eventually("the read to start", || site.requests() > 0);
    sleep(Duration::from_millis(100));
    site.set_front(Front::Passes);
    site.home.store(HOST, "written").silent();
    slow_reader.wait().ok();
    site.home.get(HOST).token("written");
}

#[test]
fn an_answer_that_was_under_way_does_not_outlive_forget_and_cache_clear() {
    let site = Site::new(CACHED);
    site.set_front(Front::HoldsReplies);
    let slow_reader = site.home.helper(["get", HOST]).spawn();
    site.await_held_reply();
    site.set_front(Front::PassesButHolds);
    site.home.forget(HOST).silent();
    site.home.credbay(["cache", "clear"]).run().silent();
    site.set_front(Front::Passes);
    slow_reader.wait().token(TOKEN);
    site.home.get(HOST).absent();
}

#[test]
fn an_action_that_changes_nothing_leaves_the_cache() {
    let site = Site::new(CACHED);
    site.home.get(HOST).token(TOKEN);
    site.home.credbay(["action", "team", "explain", "keys=typo"]).run().ok();
    site.set_front(Front::Answers(403));
    site.home.credbay(["action", "team", "explain", "keys=typo"]).run();
    site.home.get(HOST).token(TOKEN);
}

#[test]
fn cache_clear_succeeds_while_lookups_keep_their_answers() {
    let home = crate::support::home_with("[stores.ci]\nplugin = 'file'\nseal = false\ngocd = true\ncache = '1h'");
    let mut server = Conversation::serve(&home);
    for round in 0..20 {
        let keys: Vec<_> = (0..200).map(|key| format!("{round}-{key}")).collect();
        let id = server.send(LOOKUP, keys_of("ci", &keys.iter().map(String::as_str).collect::<Vec<_>>()));
        (0..3).for_each(|_| drop(home.credbay(["cache", "clear"]).run().silent()));
        server.receive(&id).fails(404, "has nothing");
    }
}

#[test]
fn a_damaged_or_unwritable_cache_costs_only_time() {
    let mut site = Site::new(CACHED);
    site.home.drop_privileges();
    site.home.get(HOST).token(TOKEN);
    files_under(site.home.credbay_path("state/answers")).iter().for_each(|file| fs::write(file, "damaged").unwrap());
    site.home.get(HOST).token(TOKEN);
    site.home.make_read_only();
    site.put(HOST, "the-second-token");
    site.home.get(HOST).token("the-second-token");
    site.home.store("never-read.example", "written").silent();
}

#[test]
fn a_change_fails_while_the_old_answer_cannot_be_dropped() {
    let mut site = Site::new(CACHED);
    site.home.drop_privileges();
    site.home.get(HOST).token(TOKEN);
    site.home.make_read_only();
    site.home.store(HOST, "written").fails("the backend has the change").stderr_has("credbay cache clear");
    site.home.get(HOST).token("written");
    site.home.forget(HOST).fails("credbay cache clear");
    site.home.credbay(["cache", "clear"]).run().fails("can't remove");
    site.home.make_writable().forget(HOST).silent();
    site.home.get(HOST).absent();
}

#[test]
fn cache_clear_fails_while_a_commands_output_cannot_be_dropped() {
    let mut site = Site::new("");
    let source = "token = { command = ['printenv', 'VAULT_TOKEN'], cache = '1h' }, kv_version";
    site.home.config(site.home.read(site.home.config_path()).replace("kv_version", source));
    site.home.drop_privileges();
    site.home.get(HOST).token(TOKEN);
    site.home.make_read_only();
    site.home.credbay(["cache", "clear", "team"]).run().fails("can't remove");
    site.home.make_writable().config("# The store is gone.");
    site.home.credbay(["cache", "clear"]).run().silent();
    assert!(!site.home.credbay_path("state/commands").exists());
}

#[test]
fn gocd_asks_only_for_the_keys_that_are_not_cached() {
    let site = Site::new("gocd = true\ncache = '10m'");
    site.put("second", "two");
    let (first, second) = (format!(r#"{{"token":"{TOKEN}"}}"#), r#"{"token":"two"}"#);
    let mut server = Conversation::serve(&site.home);
    server.look_up("team", &[HOST]).gives(&[(HOST, &first)]);
    site.requests();
    for requests in [1, 0] {
        server.look_up("team", &[HOST, "second"]).gives(&[(HOST, &first), ("second", second)]);
        assert_eq!(site.requests(), requests);
    }
}

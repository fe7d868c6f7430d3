use std::thread::sleep;
use std::time::Duration;

use serde_json::json;

use super::site::{Front, HOST, Site, TOKEN};
use crate::support::{GIT_HELPER, Vault};

const OFFLINE: &str = "offline = '8h'\ntimeout = '2s'";

#[test]
fn the_last_value_is_served_while_the_backend_is_down_which_is_said_and_waited_for_once() {
    let site = Site::new(OFFLINE);
    site.home.get(HOST).token(TOKEN);
    site.put(HOST, "the-second-token");
    site.home.get(HOST).token("the-second-token");
    site.set_front(Front::Freezes);
    let served =
        || site.home.helper(["get", HOST]).run().ok().stdout_has("the-second-token").stderr_has("`team` is offline");
    site.requests();
    served();
    assert!(site.requests() > 0);
    // A failing helper is tried again after five seconds, and one that has an answer is not.
    sleep(Duration::from_millis(5100));
    served();
    assert_eq!(site.requests(), 0);
    let log = site.home.read(site.home.credbay_path("state/audit.log"));
    assert_eq!(log.matches(r#""outcome":"offline""#).count(), 2, "{log}");
    site.home.get("never-read.example").fails("store `team`");
}

#[test]
fn git_is_served_offline_too() {
    let site = Site::new(OFFLINE);
    let ask = || site.home.named(GIT_HELPER, ["get"]).stdin(format!("protocol=https\nhost={HOST}\n")).run();
    ask().ok().stdout_has(TOKEN);
    site.set_front(Front::Answers(503));
    ask().ok().stdout_has(TOKEN).stderr_has("is offline");
}

#[test]
fn nothing_is_served_once_the_backend_has_denied_it_or_said_that_it_is_absent() {
    let site = Site::new(OFFLINE);
    site.put("b.example", TOKEN);
    site.home.get(HOST).token(TOKEN);
    site.home.get("b.example").token(TOKEN);
    Vault::shared().delete(&format!("{}/tofu/b.example", site.mount));
    site.home.get("b.example").absent();
    site.set_front(Front::Answers(403));
    site.home.get(HOST).fails("store `team`").hides(TOKEN);
    site.set_front(Front::Answers(503));
    for host in [HOST, "b.example"] {
        site.home.get(host).fails("store `team`").hides(TOKEN);
    }
}

#[test]
fn a_value_older_than_offline_or_of_another_login_is_not_served() {
    let site = Site::new(OFFLINE);
    site.home.get(HOST).token(TOKEN);
    site.set_front(Front::Answers(503));
    site.home.helper(["get", HOST]).env("VAULT_TOKEN", site.login()).run().fails("store `team`").hides(TOKEN);
    site.configure("offline = '1ms'\ntimeout = '2s'");
    site.home.get(HOST).fails("store `team`").hides(TOKEN);
}

#[test]
fn an_outage_is_never_reported_as_the_absence_of_any_key() {
    let site = Site::new(OFFLINE);
    for key in ["prod/db", "git:a.example"] {
        let read = || site.home.credbay(["secret", "get", "--store", "team", key]).run();
        site.set_front(Front::Passes);
        read().fails("has no key");
        site.set_front(Front::Answers(503));
        read().fails("503").hides("has no key");
    }
}

#[test]
fn a_denial_that_a_command_meets_past_the_cache_ends_offline_service_too() {
    let site = Site::new(OFFLINE);
    site.home.get(HOST).token(TOKEN);
    site.set_front(Front::Answers(403));
    site.home.credbay(["secret", "copy", &format!("team:{HOST}"), "local"]).run().failed();
    site.set_front(Front::Answers(503));
    site.home.get(HOST).fails("store `team`").hides(TOKEN);
}

#[test]
fn set_during_an_outage_fails_and_loses_neither_the_user_name_nor_the_offline_value() {
    let site = Site::new(OFFLINE);
    let set = |token| site.home.credbay(["set", HOST]).stdin(token);
    let kept = json!({ "token": "named", "username": "ada" });
    set("named").args(["--username", "ada"]).run().ok();
    site.home.get(HOST).answers(&kept);
    for front in [Front::FailsReads, Front::Answers(503)] {
        site.set_front(front);
        set("not-kept").run().fails("503").hides("Stored");
        site.home.get(HOST).stderr_has("is offline").answers(&kept);
    }
    site.set_front(Front::Passes);
    site.home.get(HOST).stderr_is("").answers(&kept);
}

#[test]
fn a_mistyped_key_from_gocd_costs_no_other_key_its_offline_answer() {
    let (site, value) = (Site::new("gocd = true\noffline = '8h'"), format!(r#"{{"token":"{TOKEN}"}}"#));
    let mut server = crate::support::conversation::Conversation::serve(&site.home);
    server.look_up("team", &[HOST]).gives(&[(HOST, &value)]);
    server.look_up("team", &["typo"]).fails(404, "typo");
    site.set_front(Front::Answers(503));
    server.look_up("team", &[HOST]).gives(&[(HOST, &value)]);
}

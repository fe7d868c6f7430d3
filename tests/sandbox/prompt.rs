//! A plugin talks to a person in an action only, and under its store's name.

use super::rogue::{BRIEFLY, rogue};
use crate::support::{Home, Run};

fn perform(home: &Home, steps: &str) -> Run {
    home.credbay(["action", "rogue", "perform", &format!("steps={steps}")])
}

#[test]
fn a_lookup_cannot_prompt() {
    let home = rogue("");
    for steps in ["tell", "ask", "ask-secret", "wait 1"] {
        home.stops(steps, "only in an action");
    }
}

#[test]
fn every_line_that_is_told_has_the_stores_name_and_no_escape_code() {
    let told = perform(&rogue(""), "tell").run().ok().stderr_has("[rogue] credbay: forged\n").stderr;
    assert!(told.lines().all(|line| line.starts_with("[rogue] ") && !line.contains(char::is_control)), "{told}");
}

#[test]
fn answers_come_a_line_each_and_a_secret_one_is_hidden_in_the_output() {
    let home = rogue("");
    let outcome = perform(&home, "ask; ask-secret").stdin("alice\r\nhunter2-long\n").run().ok();
    outcome.stdout_is("alice\n[secret]\n").stderr_has("[rogue] Name?").hides("hunter2");
    perform(&home, "ask").run().fails("no answer");
}

#[test]
fn login_runs_the_action_of_that_name() {
    let home = rogue("");
    home.credbay(["login", "rogue"]).stdin("alice\n").run().ok().stdout_is("alice\n");
    home.credbay(["login", "local"]).run().fails("has nothing to log in to");
}

#[test]
fn the_deadline_waits_for_a_person_but_not_for_ever() {
    let home = rogue(BRIEFLY);
    perform(&home, "wait 2500; sleep 100; say done").run().ok().stdout_is("done\n");
    perform(&home, "wait 1; spin").run().fails("timed out after 2s");
    perform(&home, "wait 1800001").run().fails("at most 30 minutes");
}

#[test]
fn a_page_is_opened_only_in_an_action_and_only_at_a_granted_origin() {
    let mut home = rogue("allow.http = ['https://granted.example']");
    let browser = home.script("browser", &format!("echo \"$1\" >> \"${}/opened\"", crate::support::HOME));
    home.set_env("BROWSER", browser).write("opened", "");
    for steps in ["open https://granted.example", "listen"] {
        home.stops(steps, "only in an action");
    }
    for url in ["file:///etc/passwd", "--help", "http://granted.example", "https://granted.example@other.example"] {
        perform(&home, &format!("open {url}")).run().fails("must have an https:// URL");
    }
    perform(&home, "listen; listen").run().fails("only once");
    perform(&home, "open https://other.example/?leak").run().ok().stderr_has("[rogue] https://other.example/?leak");
    perform(&home, "open https://granted.example/login").run().ok();
    crate::support::await_that(|| !home.read("opened").is_empty());
    assert_eq!(home.read("opened"), "https://granted.example/login\n");
}

#[test]
fn a_login_that_its_plugin_cannot_revoke_is_deleted_and_reported() {
    let home = rogue("");
    perform(&home, "keep token t0ken").run().ok();
    home.credbay(["logout", "rogue"]).run().fails("the plugin has no `logout` action");
    home.credbay(["logout", "rogue"]).run().ok();
}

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
    home.credbay(["login", "local"]).run().fails("has no action `login`");
}

#[test]
fn the_deadline_waits_for_a_person_but_not_for_ever() {
    let home = rogue(BRIEFLY);
    perform(&home, "wait 2500; sleep 100; say done").run().ok().stdout_is("done\n");
    perform(&home, "wait 1; spin").run().fails("timed out after 2s");
    perform(&home, "wait 1800001").run().fails("at most 30 minutes");
}

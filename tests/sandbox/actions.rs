//! A plugin's own commands.

use super::answers::harmless;
use super::rogue::{rogue, table};
use crate::support::{Home, Run, guest};

fn action(home: &Home, words: &[&str]) -> Run {
    home.credbay(["action", "rogue"]).args(words)
}

#[test]
fn actions_are_listed_with_their_parameters_and_without_escape_codes() {
    let listed = harmless(action(&rogue(""), &[]).run().ok());
    listed.stdout_has("perform  (changes things)").stdout_has("password=-");
}

#[test]
fn a_plugin_without_actions_says_so() {
    let home = Home::new();
    home.config(table("rogue", &guest("wrong"), ""));
    action(&home, &[]).run().ok().says("no actions");
    action(&home, &["repeat"]).run().fails("no action");
}

#[test]
fn arguments_are_checked_against_the_parameters_and_defaults_are_filled_in() {
    let home = rogue("");
    action(&home, &["repeat", "text=a=b"]).run().ok().stdout_is("a=ba=b\n");
    action(&home, &["repeat", "text=a", "times=3"]).run().ok().stdout_is("aaa\n");
    action(&home, &["repeat"]).run().fails("`text` is required");
    action(&home, &["repeat", "text=a", "times=often"]).run().fails("a whole number");
    action(&home, &["repeat", "txet=a"]).run().fails("did you mean `text`?");
    action(&home, &["repaet"]).run().fails("did you mean `repeat`?");
}

#[test]
fn a_secret_parameter_comes_from_stdin_and_never_from_an_argument() {
    let home = rogue("");
    for words in [&["reverse"][..], &["reverse", "password=-"]] {
        action(&home, words).stdin("hunter2\r\n").run().ok().stdout_is("2retnuh\n");
    }
    action(&home, &["reverse", "password=hunter2"]).run().fails("is a secret").hides("hunter2");
    action(&home, &["reverse"]).run().fails("password");
}

#[test]
fn a_secret_parameter_is_hidden_in_an_error_and_kept_nowhere() {
    let home = rogue("");
    action(&home, &["quote"]).stdin("hunter2-and-more").run().fails("[secret] is wrong");
    home.assert_nowhere("hunter2-and-more");
}

#[test]
fn a_read_only_store_refuses_only_the_actions_that_change_something() {
    let home = rogue("read_only = true\nallow.data = true");
    action(&home, &["perform", "steps=write /data file text"]).run().fails("read-only");
    assert!(!home.credbay_path("data/rogue/file").exists());
    action(&home, &["repeat", "text=a"]).run().ok();
}

#[test]
fn an_action_has_the_stores_grants_and_no_more() {
    let mut home = rogue("allow.env = [\"GRANTED\"]");
    home.set_env("GRANTED", "1").set_env("OTHER", "1");
    action(&home, &["perform", "steps=variables; mounts"]).run().ok().stdout_is("[GRANTED=1]\n[]\n");
}

#[test]
fn output_keeps_its_lines_but_loses_escape_codes_and_is_cut_off() {
    let home = rogue("");
    harmless(action(&home, &["scramble"]).run().ok()).stdout_has("after\nsecond line\n");
    let long = action(&home, &["repeat", "text=x", "times=1000000"]).run().ok();
    assert_eq!(long.stdout.matches('x').count(), 64 << 10);
}

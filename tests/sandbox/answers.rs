//! What a plugin says is checked before anyone sees it.

use super::rogue::rogue;
use crate::support::{Home, Outcome};

const SECRET: &str = "zq-hunter2-zq";

fn with_secret() -> Home {
    rogue(&format!("settings.secret = \"{SECRET}\""))
}

#[track_caller]
pub fn harmless(outcome: Outcome) -> Outcome {
    let steers = ["\x1b", "\x07", "\r", "\u{9b}", "\u{202e}"];
    steers.into_iter().fold(outcome, Outcome::hides)
}

#[test]
fn escape_codes_are_stripped_from_an_error_and_from_a_panic() {
    let home = with_secret();
    harmless(home.stops("fail-with-escapes", "before")).stderr_has("after");
    harmless(home.stops("panic-with-secret", "after [secret]")).hides(SECRET);
}

#[test]
fn escape_codes_and_secrets_are_stripped_from_warnings_and_listed_keys() {
    let home = with_secret();
    harmless(home.credbay(["doctor"]).run()).says("after [secret]").hides(SECRET);
    harmless(home.credbay(["secret", "list", "--store", "rogue"]).run().ok()).says("after");
}

#[test]
fn a_long_error_is_cut_off() {
    let outcome = rogue("").stops("fail-at-length", "xxx…");
    assert!(outcome.stderr.len() < 2000, "{outcome}");
}

#[test]
fn a_secret_setting_is_hidden_in_an_error_even_when_split_or_cut() {
    let home = with_secret();
    home.stops("fail-with-secret", "before [secret] after");
    home.stops("fail-with-split-secret", "before [secret] after");
    for offset in [0, 5, 995] {
        home.stops(&format!("fail-with-many-secrets {offset}"), "[secret]").hides("zq");
    }
}

#[test]
fn a_granted_variable_is_hidden_in_an_error() {
    let mut home = rogue("allow.env = [\"ACME_KEY\"]");
    home.set_env("ACME_KEY", SECRET);
    home.stops("fail-with-variable ACME_KEY", "before [secret] after");
}

#[test]
fn the_value_being_stored_is_hidden_in_an_error() {
    let home = rogue("hosts = [\"quote-the-value\"]");
    home.store("quote-the-value", SECRET).fails("could not keep [secret]").hides(SECRET);
}

#[test]
fn a_value_may_reach_the_limit_but_not_pass_it() {
    let home = rogue("");
    assert_eq!(home.attempt("answer-with 1048576").run().ok().stdout.len(), 1 << 20);
    for bytes in [(1 << 20) + 1, 2 << 20] {
        home.stops(&format!("answer-with {bytes}"), "limit of 1 MiB");
    }
    home.stops("answer-with 100000000", "limit of 64 MiB");
}

#[test]
fn an_answer_for_another_key_or_twice_for_one_spoils_the_whole_call() {
    let home = rogue("");
    home.stops("answer-for-another", "not asked for").hides("planted");
    home.stops("answer-twice", "twice").hides("planted");
}

#[test]
fn a_value_that_has_expired_is_refused() {
    let home = rogue("");
    home.gives("answer-in-time", "planted");
    home.stops("answer-too-late", "expired");
}

#[test]
fn a_listing_without_end_or_with_an_oversized_page_is_stopped() {
    for (listing, cause) in [
        ("in-circles", "doesn't end"),
        ("without-end", "doesn't end"),
        ("empty-without-end", "doesn't end"),
        ("too-many", "more than 10000 keys"),
    ] {
        let home = rogue(&format!("settings.listing = \"{listing}\""));
        home.credbay(["secret", "list", "--store", "rogue"]).run().fails(cause).stdout_is("");
    }
}

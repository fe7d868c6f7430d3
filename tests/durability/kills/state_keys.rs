//! A killed `state-key new` or `rotate` leaves no pointer to a missing key, and loses no key that was handed out.

use serde_json::Value;

use super::{assert_not_in_clear, remove_folder, restore_data};
use crate::durability::killer::{Plan, State, kill_repeatedly};
use crate::support::{Home, Outcome, Run, home_with, keys_of, snapshot};

/// How each stored key starts.
const KEY_PREFIX: &str = "credbay-state-key-v1:";

fn state_key(home: &Home, verb: &str) -> Run {
    home.credbay(["state-key", verb, "local:prod"])
}

/// Asks as OpenTofu does, with the metadata of what is to be decrypted.
fn provide(home: &Home, metadata: &Value) -> Outcome {
    state_key(home, "provide").stdin(metadata.to_string()).run()
}

#[track_caller]
fn answer_in(outcome: Outcome) -> Value {
    serde_json::from_str(outcome.ok().stdout.lines().nth(1).unwrap()).unwrap()
}

/// State that was encrypted with an earlier answer can still be decrypted. Gives the new answer.
#[track_caller]
fn assert_still_opens(home: &Home, earlier: &Value) -> Value {
    let answer = answer_in(provide(home, &earlier["meta"]));
    assert_eq!(answer["keys"]["decryption_key"].as_str().unwrap(), earlier["keys"]["encryption_key"]);
    answer
}

fn key_id(answer: &Value) -> &str {
    answer["meta"]["external_data"]["key_id"].as_str().unwrap()
}

#[test]
fn a_killed_new_state_key_is_whole_or_can_be_made_again() {
    let home = &home_with("audit = false");
    kill_repeatedly(home, Plan::new(60, 12), |_| {
        ["data", "state"].iter().for_each(|folder| remove_folder(home, folder));
        (state_key(home, "new"), || {
            assert_not_in_clear(home, KEY_PREFIX);
            let first = provide(home, &Value::Null);
            if first.status.success() {
                state_key(home, "new").run().fails("has a state key already");
                assert_still_opens(home, &answer_in(first));
                return State::New;
            }
            first.fails("has no state key of that name");
            let state = if keys_of(home, "local").is_empty() { State::Old } else { State::Partly };
            state_key(home, "new").run().ok().stdout_has("key_provider");
            provide(home, &Value::Null).ok();
            state
        })
    });
}

#[test]
fn a_killed_rotation_of_a_state_key_keeps_every_key_that_has_encrypted() {
    let home = &home_with("audit = false");
    state_key(home, "new").run().ok();
    let (first, before) = (&answer_in(provide(home, &Value::Null)), snapshot(home.credbay_path("data")));
    kill_repeatedly(home, Plan::new(60, 13), |_| {
        restore_data(home, &before);
        (state_key(home, "rotate"), || {
            assert_not_in_clear(home, KEY_PREFIX);
            let (second, entries) = (assert_still_opens(home, first), keys_of(home, "local").lines().count());
            state_key(home, "rotate").run().ok();
            assert_ne!(key_id(&assert_still_opens(home, &second)), key_id(&second));
            match (key_id(&second) == key_id(first), entries) {
                (true, 2) => State::Old,
                (true, 3) => State::Partly,
                (false, 3) => State::New,
                other => panic!("whether the newest key is the old one, and the number of entries: {other:?}"),
            }
        })
    });
}

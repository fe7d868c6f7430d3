//! The `state` interface, through the guest `rogue`, which takes the steps that a key spells out.

use std::fs;

use super::{assert_not_in_own_files, remove_folder};
use crate::durability::killer::{Plan, State, kill_repeatedly};
use crate::support::{Home, Run, guest, pinned};

const TOKEN: &str = "a-long-refresh-token";
/// What `kept` answers for a name that has no value.
const NOTHING: &str = "nothing";

fn rogue() -> Home {
    let home = Home::new();
    // The audit log would hold the keys, and here those hold the values.
    home.config(format!("audit = false\n[stores.rogue]\n{}\ntimeout = '5m'", pinned(&guest("rogue"))));
    // The first call compiles the guest, which would spoil the aim.
    attempt(&home, "keep other bystander").run().silent();
    home
}

fn attempt(home: &Home, steps: &str) -> Run {
    home.credbay(["secret", "get", "--store", "rogue", steps])
}

/// Judges the entry `login`, and then shows that the lock is free and that the state can be written again.
#[track_caller]
fn state_of_login(home: &Home, old: &str, new: &str, other: &str) -> State {
    assert_not_in_own_files(home, TOKEN);
    let steps = "hold login; kept login; can-keep; keep login written-again; kept login; kept other";
    match attempt(home, steps).run().ok().stdout.strip_suffix(&format!("\nwritten-again\n{other}")) {
        Some(found) if found == old => State::Old,
        Some(found) if found == new => State::New,
        found => panic!("the state is neither the old nor the new: {found:?}"),
    }
}

#[test]
fn a_killed_change_of_state_leaves_the_old_value_or_the_new_and_spares_the_others() {
    let home = &rogue();
    kill_repeatedly(home, Plan::new(60, 6), |round| {
        let (old, new) = (format!("{TOKEN}-old"), format!("{TOKEN}-{round}"));
        attempt(home, &format!("keep login {old}")).run().silent();
        let (step, new) = match round % 2 {
            0 => (format!("keep login {new}"), new),
            _ => ("discard login".to_owned(), NOTHING.to_owned()),
        };
        (attempt(home, &format!("hold login; {step}")), move || state_of_login(home, &old, &new, "bystander"))
    });
}

#[test]
fn a_killed_first_write_of_state_leaves_no_value_without_its_key_and_blocks_no_later_one() {
    let home = &rogue();
    kill_repeatedly(home, Plan::new(60, 7), |_| {
        remove_folder(home, "state/plugin-state");
        fs::remove_file(home.credbay_path("state/plugin-state-key")).unwrap();
        (attempt(home, &format!("keep login {TOKEN}")), || state_of_login(home, NOTHING, TOKEN, NOTHING))
    });
}

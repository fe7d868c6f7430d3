//! After a kill at any moment, each entry is its old or its new value, whole.

mod cache;
mod moves;
mod plugin_state;
mod state_keys;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use super::killer::{Plan, State, kill_repeatedly};
use super::{TFRC, object, tfrc, token_in};
use crate::support::{Home, assert_nowhere_in, files_holding, files_under, snapshot};

const HOST: &str = "app.example";
const HOSTS: [&str; 3] = ["a.example", "b.example", "c.example"];

/// Longer than one write of the file plugin, so that a kill can fall between two.
fn long_token(round: usize) -> String {
    format!("{round:08}").repeat(10_000)
}

/// Judges a host that had `old`, and was being given `new`.
#[track_caller]
fn state_of(home: &Home, host: &str, old: Option<&str>, new: Option<&str>) -> State {
    match token_in(home.get(host)).as_deref() {
        found if found == new => State::New,
        found if found == old => State::Old,
        found => panic!("{host} has neither its old value nor its new one, but {:.50}", found.unwrap_or("none")),
    }
}

fn together(states: &[State]) -> State {
    if states.iter().all(|state| *state == states[0]) { states[0] } else { State::Partly }
}

/// Puts the stores' files back as a snapshot of `data` has them, which is quicker than running commands.
fn restore_data(home: &Home, files: &BTreeMap<PathBuf, Vec<u8>>) {
    files_under(home.credbay_path("data")).into_iter().for_each(|path| fs::remove_file(path).unwrap());
    files.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
}

fn remove_folder(home: &Home, folder: &str) {
    let path = home.credbay_path(folder);
    if path.exists() {
        fs::remove_dir_all(path).unwrap();
    }
}

/// Searches what credbay keeps for itself, and its temporary files.
#[track_caller]
fn assert_not_in_own_files(home: &Home, secret: &str) {
    assert_not_in_folder(home, "state", secret);
    assert_nowhere_in(home.root().join("tmp"), secret);
}

/// Searches the stores' data too, which is sealed.
#[track_caller]
fn assert_not_in_clear(home: &Home, secret: &str) {
    assert_not_in_own_files(home, secret);
    assert_not_in_folder(home, "data", secret);
}

/// A kill may come before the folder is made, so the search starts above it.
#[track_caller]
fn assert_not_in_folder(home: &Home, folder: &str, secret: &str) {
    let files = files_holding(home.dir(), secret);
    assert!(files.iter().all(|file| !file.starts_with(home.credbay_path(folder))), "it is in clear in {files:?}");
}

#[test]
fn a_killed_store_leaves_the_old_value_or_the_new() {
    let home = &Home::new();
    kill_repeatedly(home, Plan::new(200, 1), |round| {
        let (old, new) = (token_in(home.get(HOST)), long_token(round));
        let store = home.helper(["store", HOST]).stdin(object(&new));
        (store, move || state_of(home, HOST, old.as_deref(), Some(&new)))
    });
}

#[test]
fn a_killed_first_store_leaves_no_value_without_its_key_and_blocks_no_later_one() {
    let home = &Home::new();
    kill_repeatedly(home, Plan::new(200, 2), |round| {
        if round > 0 {
            fs::remove_dir_all(home.credbay_path("")).unwrap();
        }
        (home.helper(["store", HOST]).stdin(object("first")), || {
            let state = state_of(home, HOST, None, Some("first"));
            home.store("other.example", "second").silent();
            assert_eq!(state_of(home, HOST, None, Some("first")), state);
            state
        })
    });
}

#[test]
fn a_killed_forget_leaves_the_value_or_nothing_and_spares_the_others() {
    let home = &Home::new();
    home.store("other.example", "bystander").silent();
    kill_repeatedly(home, Plan::new(200, 3), |round| {
        let old = format!("token-{round}");
        home.store(HOST, &old).silent();
        (home.helper(["forget", HOST]), move || state_of(home, HOST, Some(&old), None))
    });
    home.get("other.example").token("bystander");
}

#[test]
fn a_killed_import_leaves_each_token_in_the_file_or_in_the_store() {
    let home = &Home::new();
    kill_repeatedly(home, Plan::new(200, 4), |round| {
        let old = HOSTS.map(|host| token_in(home.get(host)));
        let new = format!("token-{round}");
        let file = tfrc(&HOSTS, &new);
        home.write(TFRC, &file);
        (home.credbay(["import", "tfrc", "--force"]), move || {
            let states = HOSTS.iter().zip(&old).map(|(host, old)| state_of(home, host, old.as_deref(), Some(&new)));
            match (together(&states.collect::<Vec<_>>()), home.read(TFRC)) {
                (State::Old, now) if now == file => State::Old,
                (_, now) if now == file => State::Partly,
                (State::New, now) if now == tfrc(&[], "") => State::New,
                (stored, now) => panic!("the store is {stored:?}, and the file holds {now:?}"),
            }
        })
    });
    home.assert_nowhere("token-");
}

#[test]
fn a_killed_rotation_drops_no_key_and_leaves_every_value_readable() {
    let home = &Home::new();
    for host in HOSTS {
        home.store(host, &format!("token-of-{host}")).silent();
    }
    let ring = || home.read(home.credbay_path("state/keys")).trim_end().to_owned();
    let entries = || {
        let mut files = snapshot(home.credbay_path("data"));
        files.retain(|path, _| path.parent().unwrap().ends_with("local"));
        files.into_values().collect::<Vec<_>>()
    };
    kill_repeatedly(home, Plan::new(200, 5), |_| {
        let (old_ring, old_entries) = (ring(), entries());
        (home.credbay(["key", "rotate"]), move || {
            assert!(ring().starts_with(&old_ring), "a key was dropped");
            for host in HOSTS {
                home.get(host).token(&format!("token-of-{host}"));
            }
            let unchanged = entries().into_iter().zip(old_entries).map(|(now, old)| now == old);
            let parts = unchanged.chain([ring() == old_ring]);
            together(&parts.map(|same| if same { State::Old } else { State::New }).collect::<Vec<_>>())
        })
    });
}

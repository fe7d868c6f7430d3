//! The key ring after a process was killed or an entry was damaged.

use std::fs;

use crate::everyday::{put, read};
use crate::support::{Home, files_holding, files_under};

pub const TO_SOURCE: [&str; 3] = ["key", "move", "{ file = 'vaulted' }"];

pub fn home_with_ring() -> Home {
    let home = Home::new();
    home.credbay(["key", "rotate"]).run().ok();
    home.write("credbay/vaulted", home.read("credbay/state/keys"));
    home
}

#[test]
fn what_a_killed_rotation_left_is_removed_by_a_move_and_by_a_write() {
    for command in [&TO_SOURCE[..], &["set", "a.example"]] {
        let home = home_with_ring();
        let ring = home.read("credbay/vaulted");
        let leftover = home.write("credbay/state/.keys.incoming-AbC123", &ring);
        home.credbay(command).stdin("t").run().ok();
        assert!(!leftover.exists());
        assert_eq!(files_holding(home.credbay_path("state"), ring.trim()).len(), usize::from(command[0] == "set"));
    }
}

#[test]
fn a_damaged_entry_does_not_keep_the_others_from_being_resealed() {
    let home = Home::new();
    put(&home, "local", "damaged", "v");
    let file = files_under(home.credbay_path("data")).remove(0);
    put(&home, "local", "whole", "v");
    fs::write(file, "").unwrap();
    home.credbay(["key", "rotate"]).run().fails("can't re-encrypt").stdout_has("re-encrypted 1 value.");
    read(&home, "local", "whole").ok().stdout_is("v");
}

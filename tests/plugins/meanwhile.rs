//! What happens to the config while `plugin add` waits for an answer.

use std::io::{BufReader, Read, Write};
use std::process::{Output, Stdio};

use super::{add, config_text, copies, pin};
use crate::support::{Home, guest};

/// Runs `plugin add`, calls `meanwhile` once it has asked, and then answers yes.
fn add_around(home: &Home, meanwhile: impl FnOnce()) -> (Output, String) {
    let mut command = add(home, &guest("wrong")).into_command();
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stderr, mut said) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    while !said.ends_with("[y/N] ") {
        let mut byte = [0];
        assert_eq!(stderr.read(&mut byte).unwrap(), 1, "it ended without asking: {said}");
        said.push(byte[0].into());
    }
    meanwhile();
    child.stdin.take().unwrap().write_all(b"y\n").unwrap();
    stderr.read_to_string(&mut said).unwrap();
    (child.wait_with_output().unwrap(), said)
}

#[test]
fn an_edit_by_hand_and_another_add_are_both_kept() {
    let home = Home::new();
    let (output, said) = add_around(&home, || {
        home.config("# By hand\n[stores.notes]\nplugin = \"file\"\n");
        home.credbay(["plugin", "add", "--store", "other", "--yes"]).arg(guest("wrong")).run().ok();
    });
    assert!(output.status.success(), "{said}");
    let config = config_text(&home);
    for part in ["# By hand\n[stores.notes]", "[stores.other]", &pin(&guest("wrong"))] {
        assert!(config.contains(part), "no {part} in\n{config}");
    }
}

#[test]
fn an_edit_to_the_same_store_is_kept_and_ends_the_command() {
    let (home, by_hand) = (Home::new(), "[stores.acme]\nplugin = \"file\"\n");
    let (output, said) = add_around(&home, || _ = home.config(by_hand));
    assert!(!output.status.success() && said.contains("[stores.acme] was edited while this command ran"), "{said}");
    assert_eq!((config_text(&home).as_str(), copies(&home)), (by_hand, vec![]));
}

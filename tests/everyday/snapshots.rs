//! Whole messages, as a user sees them. `SNAPSHOTS=overwrite cargo test snapshots` rewrites the files.

use snapbox::{Data, assert_data_eq};

use crate::support::{Home, listed_commands, repository, transcript};

fn snapshot(name: &str) -> Data {
    Data::read_from(&repository().join(format!("tests/everyday/snapshots/{name}.txt")), None).raw()
}

/// Runs the commands of a snapshot, which are its lines that start with `$`.
#[track_caller]
fn replay(name: &str) {
    let expected = snapshot(name);
    assert_data_eq!(transcript(&Home::new(), &expected.to_string()), expected);
}

/// The help of a command, and then that of each of its subcommands.
fn help(home: &Home, command: &str) -> String {
    let own = transcript(home, &format!("$ {command} --help"));
    let names = listed_commands(&own).into_iter().filter(|name| *name != "help");
    own.clone() + &names.map(|name| help(home, &format!("{command} {name}"))).collect::<String>()
}

#[test]
fn every_commands_help_is_as_pinned() {
    assert_data_eq!(help(&Home::new(), "credbay"), snapshot("help"));
}

#[test]
fn the_messages_about_tokens_and_logins_are_as_pinned() {
    replay("tokens");
}

#[test]
fn the_messages_about_secrets_and_runs_are_as_pinned() {
    replay("secrets");
}

#[test]
fn the_messages_about_keys_are_as_pinned() {
    replay("keys");
}

#[test]
fn the_messages_about_the_config_and_plugins_are_as_pinned() {
    replay("config");
}

#[test]
fn the_messages_of_install_doctor_and_import_are_as_pinned() {
    replay("setup");
}

#[test]
fn the_messages_of_setting_up_a_team_are_as_pinned() {
    replay("team");
}

//! Variables, files and the rest of the host's process.

#[cfg(unix)]
use std::{fs, os::unix::fs::symlink};

use super::rogue::{rogue, table};
use crate::support::{Home, guest, snapshot};

const SECRET: &str = "not-for-this-plugin";
const ESCAPE: &str = "not-permitted";

fn with_shared(write: bool) -> String {
    format!("allow.dirs = [{{ path = \"~/shared\", at = \"/in\", write = {write} }}]")
}

#[test]
fn a_plugin_starts_with_no_variable_directory_argument_or_input() {
    let home = rogue("");
    let run = home.attempt("variables; mounts; surroundings").stdin(SECRET);
    run.run().ok().stdout_is("[]\n[]\n[] None []");
}

#[test]
fn only_granted_variables_are_seen() {
    let mut home = rogue("allow.env = [\"EXACT\", \"ACME_*\"]");
    for name in ["EXACT", "EXACTLY", "ACME_A", "ACME", "X_ACME_A"] {
        home.set_env(name, "1");
    }
    #[cfg(unix)]
    home.set_env("exact", "1");
    home.gives("variables", "[ACME_A=1 EXACT=1]");
}

#[test]
fn asking_for_a_variable_grants_nothing_and_the_error_shows_the_line_that_would() {
    let asks = "settings.wanted_variable = \"ACME_KEY\"";
    let mut home = rogue(asks);
    home.set_env("ACME_KEY", SECRET);
    let line = "`env = [\"ACME_KEY\"]` under [stores.rogue.allow]";
    home.stops("variable ACME_KEY", line).hides(SECRET);
    home.configure_rogue(&format!("{asks}\nallow.env = [\"ACME_KEY\"]"));
    home.gives("variable ACME_KEY", SECRET);
}

#[test]
fn asking_for_a_directory_grants_nothing_and_the_error_shows_the_line_that_would() {
    let asks = "settings.wanted_directory = \"~/shared\"";
    let home = rogue(asks);
    home.write("shared/file", SECRET);
    let path = toml_edit::Value::from(home.path("shared").to_str().unwrap());
    let line = format!("dirs = [{{ path = {path}, at = \"/in\", write = false }}]");
    home.stops("read /in file", &line).hides(SECRET);
    home.configure_rogue(&format!("{asks}\nallow.{line}"));
    home.gives("read /in file", SECRET);
}

#[test]
fn a_directory_is_not_left_by_dots_or_by_an_absolute_path() {
    let home = rogue(&with_shared(true));
    home.write("shared/sub/file", "inside");
    let outside = home.write("outside/file", SECRET);
    let before = snapshot(home.path("outside"));
    home.gives("read /in sub/../sub/file", "inside");
    for path in ["../outside/file", "sub/../../outside/file", outside.to_str().unwrap()] {
        home.stops(&format!("read /in {path}"), ESCAPE);
        home.stops(&format!("write /in {path} changed"), ESCAPE);
        home.stops(&format!("unlink /in {path}"), ESCAPE);
        home.stops(&format!("hard-link /in {path} /in copy"), ESCAPE);
    }
    assert_eq!(snapshot(home.path("outside")), before);
}

#[test]
#[cfg(unix)]
fn a_directory_is_not_left_by_a_link_whoever_made_it() {
    let home = rogue(&with_shared(true));
    let outside = home.write("outside/file", SECRET);
    fs::create_dir(home.path("shared")).unwrap();
    symlink(&outside, home.path("shared/absolute")).unwrap();
    symlink("../outside", home.path("shared/folder")).unwrap();
    home.gives("symlink /in ../outside/file own", "");
    for path in ["absolute", "folder/file", "own"] {
        home.stops(&format!("read /in {path}"), ESCAPE).hides(SECRET);
        home.stops(&format!("write /in {path} changed"), ESCAPE);
    }
    assert_eq!(home.read(outside), SECRET);
}

#[test]
fn a_directory_granted_for_reading_is_not_changed_even_through_a_hard_link() {
    let home = rogue(&format!("{}\nallow.data = true", with_shared(false)));
    home.write("shared/file", "original");
    let before = snapshot(home.path("shared"));
    for steps in [
        "write /in file changed",
        "write /in new text",
        "unlink /in file",
        "symlink /in file link",
        "hard-link /in file /data copy; write /data copy changed",
    ] {
        home.stops(steps, ESCAPE);
    }
    assert_eq!(snapshot(home.path("shared")), before);
}

#[test]
fn each_store_has_private_data_of_its_own() {
    let home = Home::new();
    let stores = ["rogue", "other"].map(|name| table(name, &guest("rogue"), "allow.data = true"));
    home.config(stores.concat());
    home.attempt_in("other", &format!("write /data file {SECRET}")).run().ok();
    home.attempt_in("other", "read /data file").run().stdout_is(SECRET);
    home.stops("read /data file", "no-entry");
    home.stops("read /data ../other/file", ESCAPE);
    #[cfg(unix)]
    {
        home.stops("symlink /data ../other link; read /data link/file", ESCAPE);
        let mode = |path| crate::support::mode(home.credbay_path(path));
        assert_eq!((mode("data/other"), mode("data/other/file")), (0o700, 0o600));
    }
}

#[test]
#[cfg(unix)]
fn a_plugin_stuck_on_a_pipe_is_stopped_at_the_deadline() {
    use super::rogue::{BRIEFLY, TIMED_OUT};
    let home = rogue(&format!("{BRIEFLY}\n{}", with_shared(false)));
    fs::create_dir(home.path("shared")).unwrap();
    home.command("mkfifo").arg(home.path("shared/pipe")).run().ok();
    home.stops("read /in pipe", TIMED_OUT);
}

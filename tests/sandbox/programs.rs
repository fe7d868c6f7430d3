//! A plugin runs the programs that it was granted, as they were granted.

use super::rogue::{BRIEFLY, rogue};

#[test]
#[cfg(unix)]
fn a_granted_program_gets_its_placeholders_and_stdin_and_no_shell_reads_them() {
    let home = rogue("allow.programs.show = ['~/show', 'at/{key}', '{other}']");
    home.script("show", r#"printf '%s|' "$@" "$(cat)" "${PWD##*/}"; printf oops >&2; exit 3"#);
    home.gives("run show $(touch${IFS}x)*", "Some(3) [at/$(touch${IFS}x)*|{other}|input|credbay|] [oops]");
}

#[test]
fn no_other_program_runs_and_no_text_becomes_a_flag_or_leaves_its_folder() {
    let home = rogue("allow.programs = { mark = ['~/mark', '{key}'], flag = ['~/mark', '--file={key}'] }");
    home.script("mark", &format!("touch '{}'", home.path("ran").display()));
    home.stops("run touch x", "denied the program `touch`");
    home.stops("run mark --help", "taken for a flag");
    home.stops("run mark a/../../b", "out of its folder");
    home.stops("run mark /etc/passwd", "out of its folder");
    home.stops("run flag /etc/passwd", "out of its folder");
    assert!(!home.path("ran").exists());
    home.gives("run mark plain", "Some(0) [] []");
    assert!(home.path("ran").exists());
}

#[test]
fn a_program_is_held_to_the_deadline_and_to_the_size_limit() {
    let programs = "allow.programs = { hang = ['sleep', '600'], flood = ['yes'], gone = ['no-such-program'] }";
    let home = rogue(&format!("{BRIEFLY}\n{programs}"));
    home.stops("run-with-bytes hang 1000000", "timed out");
    home.configure_rogue(programs);
    home.stops("run flood x", "larger than the limit of 16 MiB");
    home.stops("run gone x", "the program `no-such-program`: can't start it");
}

#[test]
fn what_a_program_printed_is_hidden_in_the_plugins_error() {
    let home = rogue("allow.programs.read = ['~/read']");
    home.script("read", "echo before");
    // The plugin's error for this step starts with the same word.
    home.stops("run read x; fail-with-escapes", "[secret]").hides("before");
}

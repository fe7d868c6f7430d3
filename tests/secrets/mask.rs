use std::io::{Read, Write};
use std::process::Stdio;

use super::exec;
use crate::support::{Home, put};

fn home() -> Home {
    let home = Home::new();
    put(&home, "local", "password", "hunter2");
    put(&home, "local", "pem", "first 100%\r\nsecond\n");
    home.store("a.example", "t0ken").silent();
    home
}

#[test]
fn every_value_and_each_of_its_lines_is_hidden_in_both_streams() {
    let flags = "--mask --secret A=local:password --secret-file F=local:pem --env T=a.example";
    let script = r#"echo "a $A b"; cat "$F"; echo "$T" >&2; tail -n 1 "$F" >&2; printf hunt; exit 7"#;
    exec(&home(), flags, script).run().code(7).stdout_is("a *** b\n***\r\n***\nhunt").stderr_is("***\n***\n");
}

#[test]
fn a_prompt_passes_at_once_and_the_start_of_a_value_waits_however_long() {
    let home = home();
    let script = "printf 'Go on? hun'; read -r _; sleep 1; printf 'ter2!'";
    let mut command = exec(&home, "--mask --secret A=local:password", script).into_command();
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut stdout, mut prompt, mut rest) = (child.stdout.take().unwrap(), [0; 7], String::new());
    stdout.read_exact(&mut prompt).unwrap();
    child.stdin.take().unwrap().write_all(b"yes\n").unwrap();
    stdout.read_to_string(&mut rest).unwrap();
    assert_eq!((&prompt, rest.as_str()), (b"Go on? ", "***!"));
    assert!(child.wait().unwrap().success());
}

#[test]
#[cfg(unix)]
fn streams_that_lead_to_one_place_keep_their_order_and_a_closed_pipe_ends_the_command() {
    let home = home();
    let shell = |line: &str| {
        home.command("sh").arg("-c").arg(format!("credbay exec --mask --secret A=local:password -- {line}"))
    };
    shell("sh -c 'echo 1; printf hun >&2; echo ter2; echo 3 >&2' 2>&1").run().ok().stdout_is("1\n***\n3\n");
    shell("yes | head -n 1").run().ok().stdout_is("y\n").stderr_is("");
}

#[cfg(unix)]
#[test]
fn under_github_actions_each_line_is_registered_on_stderr_and_only_with_mask() {
    let home = home();
    let run = |flags| exec(&home, flags, "echo out").env("GITHUB_ACTIONS", "true").run().ok().stdout_is("out\n");
    run("--mask --secret A=local:pem").stderr_is("::add-mask::first 100%25\n::add-mask::second\n");
    run("--secret A=local:pem").stderr_is("");
}

#[cfg(unix)]
#[test]
fn under_github_actions_no_redirection_puts_a_value_in_a_file() {
    let home = home();
    for redirection in ["> log 2>&1", "2> log", "2>&1 | tee log"] {
        let line = format!("credbay exec --mask --secret A=local:password -- printenv A {redirection}");
        home.command("sh").args(["-c", &line]).env("GITHUB_ACTIONS", "true").run().ok().hides("hunter2");
        assert!(home.read(home.work().join("log")).contains("not registered with GitHub's runner"));
        home.assert_nowhere("hunter2");
    }
}

use std::process::Stdio;

use crate::support::Home;

#[test]
fn help_has_examples_for_each_command_that_needs_them() {
    let home = Home::new();
    home.credbay(["--version"]).run().ok().stdout_is(concat!("credbay ", env!("CARGO_PKG_VERSION"), "\n"));
    home.credbay([""; 0]).run().code(2).stderr_has("Usage: credbay");
    home.credbay(["get", "--help"]).run().ok().stdout_has("Usage: credbay get <HOST>");
    for command in [
        "",
        "install",
        "doctor",
        "set",
        "exec",
        "action",
        "secret set",
        "key move",
        "import tfrc",
        "plugin add",
        "gocd install",
    ] {
        home.credbay(command.split_whitespace()).arg("--help").run().ok().stdout_has("Example");
    }
}

#[test]
#[cfg(unix)]
fn bash_completes_a_command() {
    let script = r#"eval "$(credbay completions bash)"; COMP_WORDS=(credbay key ro); COMP_CWORD=2
                    _credbay credbay ro key; echo "${COMPREPLY[@]}""#;
    Home::new().command("bash").args(["-c", script]).run().ok().stdout_is("rotate\n");
}

#[test]
fn other_shells_and_man_get_every_command() {
    let home = Home::new();
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        home.credbay(["completions", shell]).run().ok().stdout_has("rotate");
    }
    home.credbay(["manpage"]).run().ok().stdout_has(".TH credbay 1").stdout_has(".SS credbay key rotate");
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let home = Home::new();
    home.store("a.example", "t").silent();
    for command in ["list", "token a.example", "get a.example", "completions bash", "doctor", "plugin list", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output =
            home.credbay(command.split(' ')).into_command().stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{command}");
    }
}

#[test]
fn the_trace_tells_the_route_and_shows_that_nothing_is_compiled() {
    let home = Home::new();
    home.store("a.example", "t0ken-x").silent();
    let outcome = home.helper(["get", "a.example"]).env("CREDBAY_LOG", "debug").run().token("t0ken-x");
    let trace = outcome.stderr_has("in `env`: absent").stderr_has("in `local`: found").stderr;
    assert!(!trace.contains("t0ken-x") && !trace.contains("compiling"), "{trace}");
}

#[test]
fn a_stray_word_gets_the_advice_that_fits_its_command_and_is_not_repeated() {
    let home = Home::new();
    for (line, advice) in [
        ("list --profile s3cret", "credbay --profile … list"),
        ("doctor --config=s3cret", "--config goes before the command"),
        ("--profile p exec --env A=a.example s3cret", "put `--` before the command"),
        ("exec --host a.example tofu plan -out s3cret", "put `--` before the command"),
        ("set a.example s3cret", "a secret goes on stdin"),
        ("secret set --store local key s3cret", "a secret goes on stdin"),
        ("doctor a.example s3cret", "isn't shown, in case it is a secret"),
        ("list --jsno", "'--json'"),
    ] {
        home.credbay(line.split(' ')).run().code(2).stderr_has(advice).hides("s3cret");
    }
}

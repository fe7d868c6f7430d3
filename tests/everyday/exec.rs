use crate::support::Home;

fn home() -> Home {
    let home = Home::new();
    home.store("my-reg.example", "one").silent();
    home.store("b.example:8443", "two").silent();
    home
}

#[test]
fn the_command_gets_each_token_under_its_name() {
    let arguments = [
        "exec",
        "--host",
        "My-Reg.example",
        "--host",
        "b.example:8443",
        "--env",
        "TFE_TOKEN=my-reg.example",
        "--",
        "env",
    ];
    let outcome = home().credbay(arguments).env("TF_TOKEN_MY-REG.example", "stale").run().ok();
    let outcome = outcome.stdout_has("TF_TOKEN_my__reg_example=one\n").stdout_has("TF_TOKEN_b_example:8443=two\n");
    outcome.stdout_has("TFE_TOKEN=one\n").hides("stale");
}

#[test]
fn status_and_stdin_pass_through() {
    let home = home();
    let shell = home.credbay(["exec", "--host", "my-reg.example", "--", "sh", "-c", "cat; exit 42"]);
    shell.stdin("input").run().code(42).stdout_is("input");
    home.credbay(["exec", "--", "no-such-program"]).run().code(127).stderr_has("no-such-program");
}

#[test]
#[cfg(unix)]
fn signals_and_umask_pass_through() {
    use std::os::unix::process::ExitStatusExt;
    let home = home();
    let shell = |script: &str| home.credbay(["exec", "--host", "my-reg.example", "--", "sh", "-c", script]);
    assert_eq!(shell("kill -TERM $$").run().status.signal(), Some(15));
    assert_eq!(shell("kill -PIPE $$").run().status.signal(), Some(13));
    assert_eq!(shell("umask").run().ok().stdout, home.command("sh").args(["-c", "umask"]).run().ok().stdout);
}

#[test]
fn a_missing_token_stops_it_before_the_command_starts() {
    let home = home();
    let arguments = ["exec", "--host", "my-reg.example", "--env", "X=none.example", "--", "touch", "ran"];
    home.credbay(arguments).run().fails("there is no token for none.example");
    assert!(!home.work().join("ran").exists());
    home.credbay(["exec", "--host", "a_b.example", "--", "true"]).run().fails("use --env");
}

#[test]
fn one_flag_takes_several_hosts() {
    let outcome = home().credbay(["exec", "--host", "my-reg.example", "b.example:8443", "--", "env"]).run().ok();
    outcome.stdout_has("TF_TOKEN_my__reg_example=one\n").stdout_has("TF_TOKEN_b_example:8443=two\n");
}

use crate::home_with;
use crate::support::{Home, Outcome};

/// The env plugin's `prefix` shows what a source gave: `A_` finds the token `a`, and so on.
fn get_with_prefix(home: &Home, source: &str) -> Outcome {
    home.config(format!("[stores.env]\ntimeout = '3s'\nsettings.prefix = {source}"));
    let tokens = [
        ("A_x_example", "a"),
        ("B_x_example", "b"),
        ("CREDBAY_TOKEN_x_example", "default"),
        ("PREFIX", "A_"),
        ("EMPTY", ""),
    ];
    tokens.into_iter().fold(home.helper(["get", "x.example"]), |run, (name, value)| run.env(name, value)).run()
}

#[test]
fn each_kind_of_source_gives_its_text_without_the_last_line_end() {
    let home = Home::new();
    home.write("credbay/prefix", "\u{feff}B_\r\n");
    home.write("elsewhere", "A_\n");
    home.script("credbay/tool", "echo \"$1\"");
    for (source, token) in [
        ("{ env = 'PREFIX' }", "a"),
        ("{ file = 'prefix' }", "b"),
        ("{ file = '~/elsewhere' }", "a"),
        ("{ command = ['cat', 'prefix'] }", "b"),
        ("{ command = ['./tool', 'A_'] }", "a"),
        (
            "{ first = [{ env = 'UNSET' }, { env = 'EMPTY' }, { file = 'missing' }, 'B_', { command = ['false'] }] }",
            "b",
        ),
        ("{ env = 'EMPTY' }", "default"),
        ("{ command = ['cat'] }", "default"),
    ] {
        get_with_prefix(&home, source).token(token);
    }
}

#[test]
fn a_source_that_fails_is_an_error_and_not_unset() {
    let home = Home::new();
    for (source, cause) in [
        ("{ file = 'missing' }", "missing does not exist"),
        ("{ command = ['no-such-program'] }", "can't start it"),
        ("{ first = [{ command = ['false'] }, 'A_'] }", "exit status: 1"),
        ("{ command = ['yes'] }", "larger than the limit"),
    ] {
        get_with_prefix(&home, source).fails(cause).stderr_has("config.toml:3: can't resolve `prefix`");
    }
}

#[test]
fn a_private_key_in_base64_is_not_quoted_as_a_path() {
    let home = home_with("[stores.local.tls]\nkey = { env = 'KEY' }");
    let key = data_encoding::BASE64.encode(b"-----BEGIN PRIVATE KEY-----\nMC4CAQAwBQYDK2VwBCIEIA\n");
    home.helper(["get", "a.example"]).env("KEY", &key).run().fails("neither PEM text nor the path").hides(&key);
    home.assert_nowhere(&key);
}

#[test]
fn a_command_meets_no_shell() {
    let home = Home::new();
    get_with_prefix(&home, "{ command = ['echo', '$PREFIX; touch made'] }").absent();
    assert!(!home.credbay_path("made").exists());
}

#[test]
fn a_command_is_killed_at_the_timeout() {
    let home = Home::new();
    get_with_prefix(&home, "{ command = ['sh', '-c', 'echo $$ > pid; exec sleep 600'] }").fails("timed out");
    home.command("sh").args(["-c", &format!("kill -0 {}", home.read("credbay/pid"))]).run().failed();
}

#[test]
fn a_pipe_that_nobody_writes_to_times_out() {
    let home = home_with("");
    home.command("mkfifo").arg(home.credbay_path("pipe")).run().ok();
    get_with_prefix(&home, "{ file = 'pipe' }").fails("timed out");
}

#[test]
fn a_source_is_resolved_only_when_its_store_is_used() {
    let source = "{ command = ['sh', '-c', 'touch ran; echo A_'] }";
    let home = home_with(&format!(
        "[stores.other]\nplugin = 'env'\nhosts = ['x.example']\nsettings.prefix = {source}\n[stores.ci]\nplugin = 'file'\ngocd = true"
    ));
    home.get("a.example").absent();
    assert!(!home.credbay_path("ran").exists());
    home.get("x.example").absent();
    assert!(home.credbay_path("ran").exists());
}

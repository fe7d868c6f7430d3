//! Programs that ask a person on the terminal.

use crate::support::{Home, home_with, tool};

/// The source of `prefix` runs this script, and the token is `plum` if it prints `A_`.
fn asking(script: &str) -> Home {
    let mut home =
        home_with("[stores.env]\ntimeout = '1s'\nsettings.prefix = { command = ['~/ask'], hint = 'log in first' }");
    home.set_env("A_x_example", "plum").script("ask", script);
    home
}

#[test]
fn a_prompt_on_stderr_is_shown_and_the_timeout_waits_even_for_a_helper() {
    let home = asking("printf 'Code? ' >&2; read -r code </dev/tty; echo \"$code\"");
    let shown = home.answer_slowly("credbay get x.example 2>~/log </dev/null | cat", "Code? ", "A_");
    shown.ok().stdout_has(r#"{"token":"plum"}"#);
    assert_eq!(home.read("log"), "");
}

#[test]
fn with_nobody_to_ask_the_timeout_holds_and_the_hint_is_given() {
    asking("printf 'Code? ' >&2; exec sleep 600")
        .get("x.example")
        .fails("timed out")
        .fails("log in first")
        .hides("Code?");
}

#[test]
fn the_terminal_is_left_as_it_was_by_a_program_that_is_killed() {
    let home = asking("stty -echo </dev/tty; kill -9 $$");
    home.on_terminal("stty -g >~/before; credbay get x.example; stty -g >~/after").run().stdout_has("log in first");
    assert_eq!(home.read("after"), home.read("before"));
}

#[test]
fn gpg_finds_the_terminal_for_its_passphrase() {
    let home = home_with(
        "[stores.gpg]\nplugin = 'command'\nhosts = ['x.example']\ntimeout = '2s'
         settings.get = ['sh', '-c', 'gpg --decrypt --quiet --batch ~/\"$0\".gpg', '{key}']",
    );
    let agent = format!("pinentry-program {}\ns2k-count 65536\n", tool("pinentry-curses").display());
    home.write(".gnupg/gpg-agent.conf", agent);
    let lock = "chmod 700 ~/.gnupg; echo plum | gpg --batch --pinentry-mode loopback --passphrase fig --no-symkey-cache -c -o ~/x.example.gpg";
    home.command("sh").args(["-c", lock]).run().ok();
    let helper = "credbay get x.example 2>&1 </dev/null | cat; gpgconf --kill gpg-agent";
    home.answer_slowly(helper, "Passphrase", "fig").ok().stdout_has(r#"{"token":"plum"}"#);
}

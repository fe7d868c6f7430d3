//! The token that `vault login` saves: with the CLI's `token_helper`, or else in ~/.vault-token.

use std::fs;

use super::fixtures::{AppRole, HOST, Kv};
use crate::support::{Run, tool};

/// The CLI and credbay both have the address, and no token in a variable.
fn logged_out() -> Kv {
    let mut kv = Kv::stocked();
    kv.home.set_env("VAULT_TOKEN", "").set_env("VAULT_ADDR", kv.relay.url());
    kv
}

/// Keeps one token for each address, and logs each run.
fn install_helper(kv: &Kv) -> String {
    let body = r#"echo "$1" >>"$HOME/runs"; file="$HOME/token-${VAULT_ADDR##*:}"
        case $1 in get) cat "$file" 2>/dev/null || true ;; store) cat >"$file" ;; esac"#;
    let helper = kv.home.script("helper", body).display().to_string();
    kv.home.write(".vault", format!("# Keeps my tokens.\ntoken_helper = {helper:?}\n"));
    helper
}

fn cli(kv: &Kv) -> Run {
    kv.home.command(tool("vault"))
}

#[track_caller]
fn assert_both_read(kv: &Kv, expected: bool) {
    let theirs = cli(kv).args(["read", &kv.path("data", HOST)]).run();
    let ours = kv.home.get(HOST);
    assert_eq!((theirs.status.success(), ours.status.success()), (expected, expected), "{theirs}\n{ours}");
}

#[test]
fn the_helper_replaces_the_saved_token_as_in_the_cli() {
    let mut kv = logged_out();
    kv.token = kv.vault.token(&kv.policy("kv2-read"));
    kv.home.write(".vault-token", &kv.token);
    kv.home.write(".vault", "# No helper yet.\n");
    assert_both_read(&kv, true);
    let helper = install_helper(&kv);
    assert_both_read(&kv, false);
    kv.home.get(HOST).fails("`token_helper` has no token");
    cli(&kv).args(["login", "-"]).stdin(&kv.token).run().ok();
    fs::remove_file(kv.home.path(".vault-token")).unwrap();
    assert_both_read(&kv, true);

    fs::remove_file(kv.home.path(".vault")).unwrap();
    let elsewhere = kv.home.write("cli.json", format!(r#"{{ "token_helper": {helper:?} }}"#));
    kv.home.set_env("VAULT_CONFIG_PATH", elsewhere);
    assert_both_read(&kv, true);
}

#[test]
fn the_helper_is_asked_about_the_stores_own_address() {
    let mut kv = logged_out();
    install_helper(&kv);
    kv.home.write(format!("token-{}", kv.relay.port()), &kv.token);
    kv.home.set_env("VAULT_ADDR", "https://unrelated.invalid:1").get(HOST).token("t");
}

#[test]
fn a_helper_or_a_saved_token_that_is_not_needed_is_not_run_and_fails_no_call() {
    let kv = logged_out();
    install_helper(&kv);
    kv.home.write(".vault-token", b"\xff\x00not text");
    let login = AppRole::new(&kv.policy("kv2-read"), serde_json::json!({})).settings();
    for is_broken in [false, true] {
        if is_broken {
            kv.home.write(".vault", "token_helper = {{");
            fs::remove_file(kv.home.path(".vault-token")).unwrap();
            fs::create_dir(kv.home.path(".vault-token")).unwrap();
        }
        kv.configure("");
        kv.home.helper(["get", HOST]).env("VAULT_TOKEN", &kv.token).run().token("t");
        for settings in [&format!("token = '{}'", kv.token), &login] {
            kv.configure(settings);
            kv.home.get(HOST).token("t");
        }
    }
    assert!(!kv.home.path("runs").exists());
    kv.configure("");
    kv.home.get(HOST).fails("token_helper").fails("JSON or HCL");
    fs::remove_file(kv.home.path(".vault")).unwrap();
    kv.home.get(HOST).fails("a readable ~/.vault-token");
}

#[test]
fn an_empty_token_file_is_an_error_and_not_a_switch_to_the_saved_token() {
    let kv = logged_out();
    kv.home.write(".vault-token", &kv.token);
    kv.configure("token = { file = '~/agent-sink' }");
    for content in ["", "\n"] {
        kv.home.write("agent-sink", content);
        kv.home.get(HOST).fails("agent-sink");
    }
    assert_eq!(kv.relay.connections(), 0);
}

//! `set`, `token`, `list` and `secret`.

use serde_json::json;

use super::{home_with, keys_of, put, read};
use crate::support::Home;

#[test]
fn set_and_token_take_a_host_as_people_paste_it() {
    let home = Home::new();
    for (pasted, host) in [
        ("https://App.Terraform.io/", "app.terraform.io"),
        ("a.example/", "a.example"),
        ("b.example:443", "b.example"),
        ("Café.example:8443", "xn--caf-dma.example:8443"),
    ] {
        home.credbay(["set", pasted]).stdin(format!("for-{host}\r\n")).run().ok().stdout_is("");
        home.get(host).token(&format!("for-{host}"));
        home.credbay(["token", pasted]).run().ok().stdout_is(&format!("for-{host}\n"));
    }
    home.credbay(["set", "http://a.example"]).stdin("t").run().fails("https:// only");
    home.credbay(["set", "a.example"]).stdin("\n").run().fails("empty");
    home.get("a.example").token("for-a.example");
}

#[test]
fn set_keeps_the_user_name_until_it_is_given_another() {
    let home = Home::new();
    let set = |flags: &[&str], input: &str| home.credbay(["set", "a.example"]).args(flags).stdin(input).run();
    for (flags, input, stored) in [
        (&["--username", "ann"][..], "1", json!({ "token": "1", "username": "ann" })),
        (&[], "2", json!({ "token": "2", "username": "ann" })),
        (&[], r#"{"token":"3","username":"bob"}"#, json!({ "token": "3", "username": "bob" })),
        (&["--username", ""], "4", json!({ "token": "4" })),
    ] {
        set(flags, input).ok();
        home.get("a.example").answers(&stored);
    }
    set(&["--username", "ann:s3cret"], "5").fails("a user name has no `:`").hides("s3cret");
}

#[test]
#[cfg(target_os = "linux")]
fn set_asks_on_a_terminal_and_does_not_echo() {
    let home = Home::new();
    let ask = "(until grep -q 'not shown' seen; do sleep 0.1; done; sleep 1; echo typed-t0ken) 2>/dev/null";
    let session = format!("{ask} | script --quiet --flush --return --command 'credbay set a.example' seen");
    home.command("sh").args(["-c", &session]).run().ok().stdout_has("Token for a.example").hides("typed-t0ken");
    home.get("a.example").token("typed-t0ken");
}

#[test]
#[cfg(target_os = "linux")]
fn typing_nothing_at_the_prompt_keeps_the_value() {
    let home = Home::new();
    put(&home, "local", "k", "kept");
    let enter = "(until grep -q 'not shown' seen; do sleep 0.1; done; sleep 1; echo) 2>/dev/null";
    let script = "script --quiet --flush --return --command 'credbay secret set --store local k' seen";
    home.command("sh").args(["-c", &format!("{enter} | {script}")]).run().code(1).stdout_has("nothing was typed");
    read(&home, "local", "k").ok().stdout_is("kept");
}

#[test]
fn token_exits_1_when_there_is_none() {
    let home = Home::new();
    home.credbay(["token", "a.example"]).run().code(1).stdout_is("").stderr_has("credbay set a.example");
    put(&home, "local", "a.example", r#"{"user":"me"}"#);
    home.credbay(["token", "a.example"]).run().code(1).stdout_is("").stderr_has("no `token`");
}

#[test]
fn list_shows_hosts_and_stores_and_no_values() {
    let mut home = home_with("[stores.ci]\nplugin = 'file'\ngocd = true");
    for (store, key) in [("local", "a.example"), ("local", "b.example"), ("local", "not a host"), ("ci", "c.example")] {
        put(&home, store, key, "v4lue");
    }
    home.set_env("CREDBAY_TOKEN_b_example", "v4lue");
    home.credbay(["list"]).run().ok().stdout_is("a.example  local\nb.example  env\nb.example  local  (not used)\n");
    home.credbay(["list", "--json"]).run().answers(&json!([
        { "host": "a.example", "store": "local", "used": true },
        { "host": "b.example", "store": "env", "used": true },
        { "host": "b.example", "store": "local", "used": false },
    ]));
}

#[test]
fn list_goes_on_past_a_broken_store_and_fails() {
    let home =
        home_with("[stores.broken]\nplugin = 'file'\nhosts = ['x.example']\nsettings.dir = { file = 'missing' }");
    home.store("a.example", "t").silent();
    home.credbay(["list"]).run().fails("store `broken`").stdout_has("a.example");
}

#[test]
fn list_names_a_damaged_entry_beside_the_rest_and_fails() {
    let home = Home::new();
    home.store("a.example", "t0ken").silent();
    home.write(home.credbay_path("data/local").join("0".repeat(64)), "damaged");
    let listed = home.credbay(["list"]).run().code(1).stdout_is("a.example  local\n");
    listed.stderr_has("the list is incomplete").stderr_has(&format!("the file {} is damaged", "0".repeat(64)));
}

#[test]
fn an_error_names_its_store_once() {
    let home = home_with("[stores.local.settings]\nlayout = 'wrong'");
    let set = home.credbay(["secret", "set", "--store", "local", "k"]).stdin("v").run();
    set.fails("can't set `k`: store `local`: the setting `layout`");
}

#[test]
fn secret_keeps_any_key_and_the_exact_text() {
    let home = Home::new();
    for (key, value) in [("DB Password", "\u{feff} two\r\nlines \n"), ("db password", ""), ("new\nline\u{1b}", "é😀")]
    {
        put(&home, "local", key, value);
        read(&home, "local", key).ok().stdout_is(value);
    }
    assert_eq!(keys_of(&home, "local"), "DB Password\ndb password\nnew\\nline\\u{1b}\n");
    for _ in 0..2 {
        home.credbay(["secret", "rm", "--store", "local", "DB Password"]).run().silent();
    }
    read(&home, "local", "DB Password").code(1).stderr_has("has no key");
    home.credbay(["secret", "set", "--store", "local", "k"]).stdin(b"\xff").run().fails("not valid UTF-8");
}

#[test]
fn secret_reads_a_pasted_url_as_its_host_only_where_the_store_serves_hosts() {
    let home = home_with("[stores.ci]\nplugin = 'file'\ngocd = true");
    put(&home, "local", "https://App.Terraform.io/", "t");
    put(&home, "ci", "https://App.Terraform.io/", "t");
    home.get("app.terraform.io").token("t");
    assert_eq!(keys_of(&home, "ci"), "https://App.Terraform.io/\n");
}

#[test]
fn each_fix_for_a_host_is_a_command() {
    let home = Home::new();
    home.store("a.example", "t").silent();
    let report = home.credbay(["doctor", "a.example", "--json"]).run().json();
    let fixes: Vec<_> = report["findings"].as_array().unwrap().iter().filter_map(|it| it["fix"].as_str()).collect();
    assert!(!fixes.is_empty() && fixes.iter().all(|fix| fix.contains("`credbay ")), "{fixes:?}");
}

#[test]
fn secret_rm_takes_store_and_key_as_one_word() {
    let home = Home::new();
    put(&home, "local", "a:b", "v");
    home.credbay(["secret", "rm", "local:a:b"]).run().silent();
    assert_eq!(keys_of(&home, "local"), "");
}

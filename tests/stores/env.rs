//! Secrets from environment variables.

use super::{listed, secret};
use crate::support::Home;

fn home_with(variables: &[(&str, &str)]) -> Home {
    let mut home = Home::new();
    for (name, value) in variables {
        home.set_env(name, value);
    }
    home
}

#[test]
fn a_variable_spells_its_host_as_tf_token_names_do() {
    for (spelled, host) in [
        ("app_terraform_io", "app.terraform.io"),
        ("APP_TERRAFORM_IO", "app.terraform.io"),
        ("my__corp_example", "my-corp.example"),
        ("my-corp.example", "my-corp.example"),
        ("xn____caf__dma_example", "café.example"),
        ("registry_example___8443", "registry.example:8443"),
        ("127_0_0_1___8443", "127.0.0.1:8443"),
        ("registry_example___443", "registry.example"),
    ] {
        let home = home_with(&[(&format!("CREDBAY_TOKEN_{spelled}"), "t0ken")]);
        home.get(host).token("t0ken");
    }
}

#[test]
fn a_variable_answers_for_no_host_that_is_merely_like_its_own() {
    let home = home_with(&[
        ("CREDBAY_TOKEN_a_example", "plain"),
        ("CREDBAY_TOKEN_b_example___8443", "port"),
        ("CREDBAY_TOKEN_my_host.example", "underscore"),
    ]);
    for host in [
        "a.example:8443",
        "a-example",
        "a_example",
        "b_example___8443",
        "a.example.",
        "sub.a.example",
        "b.example",
        "b.example:844",
        "b.example-.8443",
        "b.example.-8443",
        "my.host.example",
    ] {
        home.get(host).absent();
    }
}

#[test]
#[cfg(unix)]
fn the_prefix_must_be_in_its_own_case() {
    home_with(&[("credbay_token_c_example", "t0ken")]).get("c.example").absent();
}

#[test]
fn the_map_comes_first_then_the_exact_key_then_the_spelling() {
    let home = Home::new();
    home.config("[stores.env.settings]\nmap = { \"gitlab.example\" = \"CI_JOB_TOKEN\" }");
    let get = |mapped, exact| {
        let run = home.helper(["get", "gitlab.example"]);
        run.env("CI_JOB_TOKEN", mapped)
            .env("CREDBAY_TOKEN_gitlab.example", exact)
            .env("CREDBAY_TOKEN_gitlab_example", "spelled")
            .run()
    };
    get("mapped", "exact").token("mapped");
    get("", "exact").token("exact");
    get("", "").token("spelled");
}

#[test]
fn a_host_in_the_map_may_have_capitals_and_the_default_port() {
    let home = home_with(&[("CI_JOB_TOKEN", "t0ken")]);
    home.config("[stores.env.settings]\nmap = { \"GitLab.example:443\" = \"CI_JOB_TOKEN\" }");
    home.get("gitlab.example").token("t0ken");
    assert_eq!(listed(home.credbay(["secret", "list", "--store", "env"]).run()), ["gitlab.example"]);
}

#[test]
fn an_empty_variable_is_unset_and_the_next_store_answers() {
    let home = home_with(&[("CREDBAY_TOKEN_a_example", "")]);
    home.get("a.example").absent();
    home.store("a.example", "from-the-file").silent();
    home.get("a.example").token("from-the-file");
}

#[test]
#[cfg(unix)]
fn two_spellings_that_disagree_are_an_error_that_names_both() {
    let home = home_with(&[("CREDBAY_TOKEN_a_example", "first-token")]);
    let get = |other| home.helper(["get", "a.example"]).env("CREDBAY_TOKEN_A_EXAMPLE", other).run();
    get("first-token").token("first-token");
    get("second-token")
        .fails("CREDBAY_TOKEN_a_example")
        .fails("CREDBAY_TOKEN_A_EXAMPLE")
        .hides("first-token")
        .hides("second-token");
}

#[test]
fn a_variable_may_hold_a_whole_credentials_object() {
    let object = serde_json::json!({ "token": "t0ken", "organization": "acme" });
    let home = home_with(&[("CREDBAY_TOKEN_a_example", &object.to_string())]);
    home.get("a.example").answers(&object);
}

#[test]
fn another_prefix_replaces_the_default_and_serves_exact_keys() {
    let home = home_with(&[("APP_DB_PASSWORD", " two\nlines "), ("CREDBAY_TOKEN_X", "default")]);
    home.config("[stores.app]\nplugin = \"env\"\nsettings = { prefix = \"APP_\" }");
    secret(&home, "get", "app", "DB_PASSWORD").run().ok().stdout_is(" two\nlines ");
    secret(&home, "get", "app", "Db_Password").run().failed();
    secret(&home, "get", "app", "X").run().failed().hides("default\n");
    assert_eq!(listed(home.credbay(["secret", "list", "--store", "app"]).run()), ["DB_PASSWORD"]);
}

#[test]
fn only_under_a_prefix_for_tokens_is_a_lower_case_name_nothing_but_a_host() {
    let home = home_with(&[("TF_TOKEN_a_example", "t0ken"), ("APP_db_password", "hunter2")]);
    home.config("[stores.env.settings]\nprefix = \"TF_TOKEN_\"");
    home.get("a.example").token("t0ken");
    home.get("a_example").absent();
    home.config("[stores.env.settings]\nprefix = \"APP_\"");
    secret(&home, "get", "env", "db_password").run().ok().stdout_is("hunter2");
}

#[test]
fn no_prefix_opens_the_whole_environment() {
    let home = home_with(&[("PRIVATE", "hunter2-private")]);
    for prefix in ["", "*"] {
        home.config(format!("[stores.env.settings]\nprefix = \"{prefix}\""));
        secret(&home, "get", "env", "PRIVATE").run().failed().hides("hunter2-private");
    }
}

#[test]
#[cfg(unix)]
fn a_variable_that_is_not_text_is_an_error_only_where_it_is_granted() {
    use std::os::unix::ffi::OsStrExt;
    let bytes = std::ffi::OsStr::from_bytes(b"caf\xe9");
    let home = Home::new();
    let get = |name| home.helper(["get", "a.example"]).env(name, bytes).run();
    get("UNRELATED").absent();
    get("CREDBAY_TOKEN_a_example").fails("CREDBAY_TOKEN_a_example");
}

#[test]
fn listing_shows_hosts_and_no_values() {
    let home = home_with(&[
        ("CREDBAY_TOKEN_A_EXAMPLE", "first-token"),
        ("CREDBAY_TOKEN_b_example___8443", "second-token"),
        ("CREDBAY_TOKEN_empty_example", ""),
    ]);
    let list = home.credbay(["list"]).run().ok();
    list.stdout_has("a.example").stdout_has("b.example:8443").hides("empty").hides("-token");
}

#[test]
fn it_can_neither_set_nor_delete() {
    let home = home_with(&[("CREDBAY_TOKEN_KEY", "value")]);
    secret(&home, "set", "env", "KEY").stdin("new").run().fails("env");
    secret(&home, "rm", "env", "KEY").run().fails("env");
    secret(&home, "get", "env", "KEY").run().ok().stdout_is("value");
}

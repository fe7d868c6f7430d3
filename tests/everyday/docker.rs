use serde_json::{Value, json};

use super::{home_with, keys_of, put};
use crate::support::{DOCKER_HELPER, Home, Outcome};

const NOT_FOUND: &str = "credentials not found in native keychain\n";

fn call(home: &Home, verb: &str, input: impl ToString) -> Outcome {
    home.named(DOCKER_HELPER, [verb]).stdin(input.to_string()).run()
}

fn login(url: &str, username: &str, secret: &str) -> Value {
    json!({ "ServerURL": url, "Username": username, "Secret": secret })
}

#[test]
fn docker_writes_lists_and_erases_only_its_own_entry_which_it_reads_first() {
    let (home, hub) = (Home::new(), "https://index.docker.io/v1/");
    call(&home, "get", hub).code(1).stdout_is(NOT_FOUND);
    home.store("index.docker.io", "tofu").silent();
    call(&home, "get", "index.docker.io\n").answers(&login("index.docker.io", "x-access-token", "tofu"));
    call(&home, "list", "").answers(&json!({}));

    call(&home, "store", login(hub, "me", "mine")).silent();
    call(&home, "get", hub).answers(&login(hub, "me", "mine"));
    call(&home, "list", "").answers(&json!({ hub: "me" }));
    for _ in 0..2 {
        call(&home, "erase", hub).silent();
    }
    assert_eq!(keys_of(&home, "local"), "index.docker.io\n");
    home.get("index.docker.io").token("tofu");
}

#[test]
fn a_login_with_the_hosts_token_keeps_the_user_name_that_worked() {
    let home = Home::new();
    home.store("r.example", "shared").silent();
    call(&home, "store", login("r.example", "x-access-token", "shared"))
        .ok()
        .stderr_has("is not kept, because a store serves");
    assert_eq!(keys_of(&home, "local"), "r.example\n");
    call(&home, "store", login("r.example", "me", "shared")).silent();
    call(&home, "get", "r.example").answers(&login("r.example", "me", "shared"));
    home.store("r.example", "rotated").silent();
    call(&home, "get", "r.example").answers(&login("r.example", "me", "rotated"));
    home.forget("r.example").silent();
    call(&home, "get", "r.example").code(1).stdout_is(NOT_FOUND);
}

#[test]
fn a_user_name_that_could_not_be_served_replaces_nothing() {
    let home = Home::new();
    call(&home, "store", login("r.example", "me", "mine")).silent();
    call(&home, "store", login("r.example", "me\r", "new")).code(1).stdout_has("control character");
    call(&home, "get", "r.example").answers(&login("r.example", "me", "mine"));
}

#[test]
fn logins_that_differ_only_by_path_stay_apart() {
    let home = Home::new();
    let logins = [login("r.example", "a", "whole"), login("https://r.example/team", "b", "line 1\nline 2")];
    logins.iter().for_each(|login| drop(call(&home, "store", login).silent()));
    logins.iter().for_each(|login| drop(call(&home, "get", login["ServerURL"].as_str().unwrap()).answers(login)));
    call(&home, "list", "").answers(&json!({ "r.example": "a", "https://r.example/team": "b" }));
    call(&home, "erase", "r.example/team/").silent();
    call(&home, "get", "r.example/team").code(1).stdout_is(NOT_FOUND);
    call(&home, "get", "r.example").answers(&logins[0]);
}

#[test]
fn hub_has_one_login_under_all_its_names_and_its_oauth_tokens_stay_apart() {
    let (home, hub) = (Home::new(), "https://index.docker.io/v1/");
    let refresh = format!("{hub}refresh-token");
    home.store("docker.io", "shared").silent();
    call(&home, "get", hub).answers(&login(hub, "x-access-token", "shared"));
    call(&home, "get", &refresh).code(1).stdout_is(NOT_FOUND);
    put(&home, "local", "docker:docker.io", r#"{"username":"old","token":"older"}"#);
    call(&home, "get", hub).answers(&login(hub, "old", "older"));

    call(&home, "store", login("docker.io", "me", "mine")).silent();
    call(&home, "store", login(&refresh, "me", "refresh")).silent();
    call(&home, "get", "registry-1.docker.io").answers(&login("registry-1.docker.io", "me", "mine"));
    call(&home, "list", "").answers(&json!({ hub: "me", refresh.as_str(): "me" }));
    call(&home, "erase", hub).silent();
    call(&home, "get", "docker.io").answers(&login("docker.io", "x-access-token", "shared"));
}

#[test]
fn list_leaves_out_a_store_that_fails() {
    let home =
        home_with("[stores.broken]\nplugin = 'file'\nhosts = ['x.example']\nsettings.dir = { file = 'missing' }");
    call(&home, "store", login("r.example", "me", "mine")).silent();
    call(&home, "list", "").answers(&json!({ "r.example": "me" })).stderr_has("store `broken`");
}

#[test]
fn the_other_store_in_dockers_config_is_asked_only_where_docker_would_ask_it() {
    let home = Home::new();
    let theirs = |host| login(host, "me", "theirs");
    home.script(home.bin().join("docker-credential-other"), &format!("echo '{}'", theirs("")));
    home.write(
        ".docker/config.json",
        r#"{"credsStore":"other","auths":{"a.example":{}},"credHelpers":{"c.example":"credbay"}}"#,
    );
    for host in ["a.example", "b.example"] {
        call(&home, "get", host).answers(&theirs(host));
        home.store(host, "token").silent();
    }
    call(&home, "get", "a.example").answers(&theirs("a.example"));
    call(&home, "get", "b.example").answers(&login("b.example", "x-access-token", "token"));
    call(&home, "get", "c.example").code(1).stdout_is(NOT_FOUND);

    home.script(home.bin().join("docker-credential-other"), "echo locked; exit 1");
    call(&home, "get", "d.example").code(1).stdout_has("docker-credential-other: it failed: locked");
    home.script(home.bin().join("docker-credential-other"), "exec docker-credential-credbay get");
    call(&home, "get", "d.example").code(1).stdout_is(NOT_FOUND);
}

#[test]
fn only_https_is_answered() {
    let home = Home::new();
    home.store("r.example:5000", "t").silent();
    call(&home, "get", "https://r.example:5000/v2/").ok();
    call(&home, "get", "http://r.example:5000").code(1).stdout_is(NOT_FOUND);
    call(&home, "store", login("http://r.example", "me", "s")).code(1).stdout_has("https://");
}

#[test]
fn a_failure_goes_to_stdout_and_is_never_worded_as_absence() {
    let home = home_with("broken");
    call(&home, "get", "r.example").code(1).stdout_has("not valid TOML").hides("not found");
    call(&home, "store", "{\"Secret\": [\"s3cret\"]}").code(1).stdout_has("ServerURL").hides("s3cret");
    call(&home, "forget", "r.example").code(1).stdout_has("get, store, erase or list");
}

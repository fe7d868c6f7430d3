use serde_json::json;

use super::fixtures::{Forge, git, git_home};
use crate::support::{GIT_HELPER, Home, Outcome, Response, Server, home_with, keys_of, put, tool};

fn call(home: &Home, verb: &str, more: &str) -> Outcome {
    let request = format!("capability[]=authtype\nprotocol=https\nhost=Git.example:443\n{more}\n");
    home.named(GIT_HELPER, [verb]).stdin(request).run()
}

fn login(username: &str, password: &str) -> String {
    format!("username={username}\npassword={password}\n")
}

#[test]
fn real_git_clones_with_the_hosts_token_and_makes_no_copy_of_it() {
    let (home, Forge { ca, server, .. }) = (git_home(""), &Forge::new("t0ken-x"));
    home.credbay(["install", "--git"]).env("PATH", path_with_git(&home)).run().ok();
    let clone = |into: &str| {
        git(&home, &format!("clone --quiet {}/repo {into}", server.url())).env("GIT_SSL_CAINFO", ca.path()).run()
    };
    clone("none").failed();

    home.store(&server.host(), "revoked").silent();
    clone("refused").failed();
    home.get(&server.host()).token("revoked");

    home.store(&server.host(), "t0ken-x").silent();
    clone("cloned").ok();
    assert!(home.work().join("cloned/main.tf").exists());
    assert_eq!(keys_of(&home, "local"), format!("{}\n", server.host()));
    home.assert_nowhere("t0ken-x");
}

fn path_with_git(home: &Home) -> std::ffi::OsString {
    std::env::join_paths([home.bin(), tool("git").parent().unwrap().into()]).unwrap()
}

#[test]
fn the_user_name_comes_from_the_object_then_the_request_then_the_store() {
    let home = Home::new();
    call(&home, "get", "").silent();
    home.store("git.example", "t").silent();
    call(&home, "get", "").ok().stdout_is(&login("x-access-token", "t"));
    home.config("[stores.local]\nusername = 'oauth2'");
    call(&home, "get", "").ok().stdout_is(&login("oauth2", "t"));
    call(&home, "get", "username=asked\n").ok().stdout_is(&login("asked", "t"));
    put(&home, "local", "git.example", r#"{"token":"t","username":"named"}"#);
    call(&home, "get", "").ok().stdout_is(&login("named", "t"));
    call(&home, "get", "username=asked\n").silent();
    put(&home, "local", "git.example", r#"{"token":"t","username":"a\nhost=evil.example"}"#);
    call(&home, "get", "").fails("control character").stdout_is("");
}

#[test]
fn git_writes_and_erases_only_its_own_entry_which_it_reads_first() {
    let home = Home::new();
    home.store("git.example", "tofu").silent();
    call(&home, "store", &login("me", "mine")).silent();
    assert_eq!(keys_of(&home, "local"), "git.example\ngit:git.example\n");
    call(&home, "erase", &login("me", "older")).silent();
    call(&home, "get", "").ok().stdout_is(&login("me", "mine"));
    call(&home, "erase", &login("me", "mine")).silent();
    call(&home, "erase", &login("x-access-token", "tofu")).ok().stderr_has("rejected the token");
    call(&home, "erase", "").silent();
    assert_eq!(keys_of(&home, "local"), "git.example\n");
    home.get("git.example").token("tofu");
}

#[test]
fn a_token_from_a_variable_is_not_copied() {
    let mut home = home_with("");
    home.set_env("CREDBAY_TOKEN_git_example", "from-env");
    let answer = call(&home, "get", "").ok().stdout;
    assert_eq!(answer, login("x-access-token", "from-env"));
    call(&home, "store", &answer).silent();
    assert_eq!(keys_of(&home, "local"), "");
}

#[test]
fn a_token_that_was_rotated_while_git_ran_is_not_copied() {
    let home = Home::new();
    put(&home, "local", "git.example", "before");
    let answer = call(&home, "get", "").ok().stdout;
    put(&home, "local", "git.example", "after");
    call(&home, "store", &answer).silent();
    call(&home, "get", "").ok().stdout_is(&login("x-access-token", "after"));
}

#[test]
fn logins_that_are_stored_at_once_are_all_kept() {
    let home = Home::new();
    let request = |n: usize| format!("protocol=https\nhost=git.example\npath=r{n}\n{}", login("me", &n.to_string()));
    let running: Vec<_> = (0..6).map(|n| home.named(GIT_HELPER, ["store"]).stdin(request(n)).spawn()).collect();
    running.into_iter().for_each(|store| drop(store.wait().silent()));
    for n in 0..6 {
        call(&home, "get", &format!("path=r{n}\n")).ok().stdout_is(&login("me", &n.to_string()));
    }
}

#[test]
fn an_entry_that_cannot_be_read_is_an_error_and_is_not_overwritten() {
    let home = Home::new();
    put(&home, "local", "git:git.example", r#"{"version":3,"logins":[]}"#);
    call(&home, "get", "").fails("needs a newer credbay").stdout_is("");
    call(&home, "store", &login("me", "mine")).fails("credbay secret rm --store local git:git.example");
}

#[test]
fn list_doctor_and_forget_tell_of_a_login_and_show_no_part_of_it() {
    let home = Home::new();
    home.store("git.example", "t").silent();
    call(&home, "store", &login("n4me", "p4ssword")).silent();
    home.credbay(["list"]).run().ok().stdout_is("git.example  local\ngit.example  local  (git password)\n");
    let doctor = home.credbay(["doctor", "git.example"]).run();
    doctor.stdout_has("git has 1 password of its own").hides("n4me").hides("p4ssword");
    home.credbay(["forget", "git.example"]).run().ok().stderr_has("credbay secret rm --store local git:git.example");
    home.forget("git.example").silent();
    call(&home, "get", "").ok().stdout_is(&login("n4me", "p4ssword"));
}

#[test]
fn only_a_login_has_to_be_utf8() {
    let home = Home::new();
    home.store("git.example", "t").silent();
    let call = |verb, more: &[u8]| {
        home.named(GIT_HELPER, [verb]).stdin([b"protocol=https\nhost=git.example\n", more].concat()).run()
    };
    call("get", b"path=caf\xe9\nwwwauth[]=Basic realm=\"caf\xe9\"\n").ok().stdout_is(&login("x-access-token", "t"));
    call("store", b"username=me\npassword=caf\xe9\n").fails("the password is not valid UTF-8");
}

#[test]
fn only_https_is_answered_and_unknown_verbs_are_ignored() {
    let home = Home::new();
    home.store("git.example", "t").silent();
    for request in ["protocol=http\nhost=git.example\n", "host=git.example\n", "protocol=smtp\nhost=git.example\n"] {
        home.named(GIT_HELPER, ["get"]).stdin(request).run().silent();
    }
    call(&home, "renew", "").silent();
    home.named(GIT_HELPER, ["token", "git.example"]).run().fails("get, store or erase").stdout_is("");
    home.named(GIT_HELPER, ["get"]).stdin("x".repeat(3 << 20)).run().fails("larger than the limit");
}

#[test]
fn a_name_that_is_typed_for_the_hosts_token_is_served_until_the_token_gets_another() {
    for (stored, refused) in [("t1", "x-access-token"), (r#"{"token":"t1","username":"wrong"}"#, "wrong")] {
        let home = Home::new();
        put(&home, "local", "git.example", stored);
        call(&home, "get", "").ok().stdout_is(&login(refused, "t1"));
        call(&home, "erase", &login(refused, "t1")).ok();
        call(&home, "store", &login("alice", "t1")).silent();
        call(&home, "get", "").ok().stdout_is(&login("alice", "t1"));
        put(&home, "local", "git.example", &stored.replace("t1", "t2"));
        call(&home, "get", "").ok().stdout_is(&login("alice", "t2"));

        home.credbay(["set", "git.example", "--username", "robot"]).stdin("t3").run().ok();
        call(&home, "get", "").ok().stdout_is(&login("robot", "t3"));
        call(&home, "get", "username=alice\n").ok().stdout_is(&login("alice", "t3"));
    }
}

#[test]
fn a_second_account_is_kept_beside_a_token_that_is_issued() {
    let issued = json!({ "access_token": "issued", "expires_in": 3600, "token_type": "Bearer" });
    let issuer = Server::http(move |_| Response::json(200, issued.clone()));
    let home = home_with(&format!(
        "[stores.sso]\nplugin = 'oauth'\nhosts = ['git.example']\n\
         settings = {{ keys = ['git.example'], token_url = '{}/token', client_id = 'ci', client_secret = 's' }}\n",
        issuer.url()
    ));
    call(&home, "store", &login("x-access-token", "earlier")).silent();
    assert_eq!(keys_of(&home, "local"), "");
    call(&home, "store", &login("bob", "pat")).silent();
    call(&home, "get", "username=bob\n").ok().stdout_is(&login("bob", "pat"));
}

#[test]
fn doctor_says_what_git_sends() {
    let home = git_home("credbay");
    home.credbay(["set", "git.example", "--username", "ann"]).stdin("t0ken-x").run().ok();
    let said = home.credbay(["doctor", "git.example"]).run().hides("t0ken-x");
    said.stdout_has("git sends the token from the store `local`, as the user `ann`");
}

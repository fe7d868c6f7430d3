use std::fs;

use crate::support::{Ca, GIT_HELPER, Home, Outcome, Response, Server, home_with, keys_of, put, tool};

fn call(home: &Home, verb: &str, more: &str) -> Outcome {
    let request = format!("capability[]=authtype\nprotocol=https\nhost=Git.example:443\n{more}\n");
    home.named(GIT_HELPER, [verb]).stdin(request).run()
}

fn login(username: &str, password: &str) -> String {
    format!("username={username}\npassword={password}\n")
}

#[test]
fn real_git_clones_with_the_hosts_token_and_makes_no_copy_of_it() {
    let (home, ca) = (Home::new(), Ca::new());
    let git = |arguments: &str| {
        let command = home.command(tool("git")).args(arguments.split(' ')).env("GIT_CONFIG_NOSYSTEM", "1");
        command.env("GIT_SSL_CAINFO", ca.path()).env("GIT_TERMINAL_PROMPT", "0").run()
    };
    git("init --quiet origin").ok();
    home.write(home.work().join("origin/main.tf"), "# module\n");
    git("-C origin add main.tf").ok();
    git("-C origin -c user.name=test -c user.email=test@example.invalid commit --quiet -m first").ok();
    git("-C origin update-server-info").ok();
    let files = home.work().join("origin/.git");
    let server = Server::https(&ca, move |request| match request.basic() {
        Some((_, password)) if password == "t0ken-x" => {
            fs::read(files.join(&request.path[1..])).map_or(Response::new(404), |bytes| Response::text(200, bytes))
        }
        _ => Response::new(401).header("WWW-Authenticate", "Basic realm=\"git\""),
    });
    home.credbay(["install", "--git"]).env("PATH", path_with_git(&home)).run().ok();
    let clone = |into: &str| git(&format!("clone --quiet {}/ {into}", server.url()));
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
    call(&home, "erase", &login("x-access-token", "tofu")).silent();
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
fn a_login_for_one_repository_is_not_kept_for_the_whole_host() {
    let home = Home::new();
    call(&home, "store", &format!("path=team/repo.git\n{}", login("me", "narrow"))).silent();
    assert_eq!(keys_of(&home, "local"), "");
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
    call(&home, "capability", "").silent();
    home.named(GIT_HELPER, ["token", "git.example"]).run().fails("get, store or erase").stdout_is("");
    home.named(GIT_HELPER, ["get"]).stdin("x".repeat(3 << 20)).run().fails("larger than the limit");
}

//! The entries of git and Docker.

use std::fs;

use serde_json::json;

use super::first_release;
use crate::support::{DOCKER_HELPER, GIT_HELPER, Home, Outcome, put, repository};

fn git(home: &Home, verb: &str, more: &str) -> Outcome {
    home.named(GIT_HELPER, [verb]).stdin(format!("protocol=https\nhost=git.example\n{more}")).run().ok()
}

#[test]
fn a_login_of_the_first_release_serves_every_path_also_beside_a_new_one() {
    let (home, old) = (first_release(), "username=git-user\npassword=git-password\n");
    git(&home, "store", old);
    git(&home, "store", "username=new\npassword=newer\n");
    git(&home, "get", "path=any.git\n").stdout_is(old);
    git(&home, "get", "username=git-user\n").stdout_is(old);
}

#[test]
fn lists_of_logins_of_version_2_are_served() {
    let home = Home::new();
    for (client, host) in [("git", "git.example"), ("docker", "images.example")] {
        let entry = fs::read_to_string(repository().join(format!("tests/fixtures/0.2.0/logins/{client}.json")));
        put(&home, "local", &format!("{client}:{host}"), &entry.unwrap());
    }
    git(&home, "get", "path=org/one.git\n")
        .stdout_is("username=\npassword=narrow\npassword_expiry_utc=99999999999\noauth_refresh_token=renew\n");
    git(&home, "get", "capability[]=authtype\npath=org/two.git\n").stdout_has("authtype=Bearer\ncredential=bearer\n");
    git(&home, "get", "path=other.git\n").stdout_is("username=old\npassword=wide\n");

    home.store("images.example", "t").silent();
    let listed = json!({ "images.example/team": "_json_key", "https://images.example": "named" });
    home.named(DOCKER_HELPER, ["list"]).run().answers(&listed);
    assert_eq!(home.named(DOCKER_HELPER, ["get"]).stdin("images.example/team").run().ok().json()["Secret"], "{\n}");
}

#[test]
fn a_kept_user_name_holds_until_the_hosts_token_gets_another() {
    let home = Home::new();
    let entry = fs::read_to_string(repository().join("tests/fixtures/0.2.0/logins/user-name.json"));
    put(&home, "local", "git:git.example", &entry.unwrap());
    for (named, served) in [("robot", "me"), ("other", "other")] {
        put(&home, "local", "git.example", &json!({ "username": named, "token": "t" }).to_string());
        git(&home, "get", "").stdout_is(&format!("username={served}\npassword=t\n"));
    }
}

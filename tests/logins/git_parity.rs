//! The real git is given the same requests with one of its own helpers and with credbay.

use std::time::{Duration, SystemTime};

use super::fixtures::{credential, git, git_home, password_for};
use crate::support::Home;

/// Each step is a verb of `git credential` and its request.
#[track_caller]
fn assert_same_answers(helper: &str, steps: &[&str]) -> Home {
    let homes = [git_home(helper), git_home("credbay")];
    for home in &homes {
        git(home, "config --global credential.https://paths.example.useHttpPath true").run().ok();
    }
    for step in steps {
        if *step == "wait" {
            std::thread::sleep(Duration::from_secs(4));
            continue;
        }
        let soon = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs() + 3;
        let step = step.replace("SOON", &soon.to_string());
        let (verb, request) = step.split_once(' ').unwrap();
        let [theirs, ours] = homes.each_ref().map(|home| credential(home, verb, request).ok().stderr_is("").stdout);
        assert_eq!(ours, theirs, "{step}");
    }
    git(&homes[0], "credential-cache exit").run().ok();
    let [_, ours] = homes;
    ours
}

#[test]
fn accounts_are_kept_apart_as_by_the_store_helper() {
    let fills = ["fill url=https://h.example", "fill url=https://work@h.example", "fill url=https://home@h.example"];
    let changes = [
        "approve url=https://work:plum@h.example",
        "approve url=https://home:pear@h.example",
        "approve url=https://work:plum@h.example",
        "approve url=https://home:quince-password@h.example",
        "reject url=https://home:pear@h.example",
        "reject url=https://work:plum@h.example",
        "reject url=https://h.example:8443",
        "reject url=https://h.example",
    ];
    let steps: Vec<_> = changes.into_iter().flat_map(|change| [change].into_iter().chain(fills)).collect();
    assert_same_answers("store", &steps).assert_nowhere("quince-password");
}

#[test]
fn repositories_are_kept_apart_as_by_the_store_helper() {
    let home = assert_same_answers(
        "store",
        &[
            "approve url=https://me:whole@paths.example",
            "approve url=https://me:one@paths.example/org/one.git",
            "approve url=https://me:two@paths.example/org/two%20words",
            "fill url=https://paths.example/org/one.git",
            "fill url=https://paths.example/org/two%20words",
            "fill url=https://paths.example/org/three.git",
            "reject url=https://me:whole@paths.example/org/three.git",
            "reject url=https://me:one@paths.example/org/one.git",
            "fill url=https://paths.example/org/one.git",
            "fill url=https://paths.example",
            "reject url=https://me@paths.example/org/two%20words",
            "fill url=https://paths.example",
        ],
    );
    assert_eq!(password_for(&home, "https://paths.example"), "whole");
}

#[test]
fn an_empty_user_name_or_password_is_one_as_to_the_store_helper() {
    assert_same_answers(
        "store",
        &[
            "approve protocol=https host=h.example username= password=pat",
            "fill url=https://h.example",
            "fill url=https://me@h.example",
            "approve protocol=https host=h.example username=token password=",
            "fill url=https://h.example",
            "fill protocol=https host=h.example username=",
        ],
    );
}

#[test]
fn expiry_refresh_tokens_and_bearer_credentials_come_back_as_from_the_cache_helper() {
    assert_same_answers(
        "cache --timeout=60",
        &[
            "approve url=https://me:a@a.example password_expiry_utc=99999999999 oauth_refresh_token=renew",
            "fill url=https://a.example",
            "approve url=https://me:b@b.example password_expiry_utc=SOON oauth_refresh_token=renew",
            "approve url=https://me:c@c.example password_expiry_utc=SOON",
            "wait",
            "fill url=https://b.example",
            "fill url=https://c.example",
            "approve capability[]=authtype protocol=https host=d.example authtype=Bearer credential=d",
            "approve capability[]=authtype protocol=https host=e.example authtype=Bearer credential=e ephemeral=1",
            "fill capability[]=authtype protocol=https host=d.example",
            "fill capability[]=authtype protocol=https host=e.example",
            "reject capability[]=authtype protocol=https host=d.example authtype=Bearer credential=d",
            "fill capability[]=authtype protocol=https host=d.example",
        ],
    );
}

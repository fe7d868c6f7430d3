//! What happens after a server has refused what credbay served to git.

use super::fixtures::{Forge, Team, credential, git, git_home, password_for};
use crate::support::{keys_of, put};

#[test]
fn after_the_teams_token_is_refused_git_prompts_and_keeps_what_was_typed() {
    let (home, forge) = (git_home("credbay"), Forge::new("typed"));
    let host = forge.server.host();
    let team = Team::new(&host, "revoked-t0ken");
    home.config(team.config(""));
    forge.ls_remote(&home).run().fails("rejected the token from the store `team`").hides("revoked-t0ken");
    forge.ls_remote(&home).run().ok().stderr_is("");
    assert_eq!(keys_of(&home, "local"), format!("git:{host}\n"));
    home.get(&host).token("revoked-t0ken");
}

#[test]
fn a_refused_token_is_held_back_until_it_changes_and_that_is_said_once() {
    let (home, refused) = (git_home("credbay"), "url=https://x-access-token:revoked-t0ken@h.example");
    put(&home, "local", "h.example", "revoked-t0ken");
    credential(&home, "reject", refused).ok().stderr_has("For 5 minutes");
    credential(&home, "reject", refused).silent();
    assert_eq!(password_for(&home, "https://other@h.example"), "typed");
    home.assert_nowhere("revoked-t0ken");
    put(&home, "local", "h.example", "rotated");
    assert_eq!(password_for(&home, "https://h.example"), "rotated");

    home.credbay(["set", "h.example", "--username", "right"]).stdin("revoked-t0ken").run().ok();
    assert_eq!(password_for(&home, "https://h.example"), "revoked-t0ken");
}

#[test]
fn where_nobody_can_be_asked_a_refused_token_is_still_served() {
    for (name, value) in [("CI", "true"), ("GIT_TERMINAL_PROMPT", "0")] {
        let mut home = git_home("credbay");
        home.set_env("CREDBAY_TOKEN_h_example", "flaky");
        credential(&home, "reject", "url=https://me:flaky@h.example").ok().stderr_has("the store `env`");
        home.set_env(name, value);
        credential(&home, "reject", "url=https://me:flaky@h.example").ok().stderr_has("rejected").hides("ask you");
        assert_eq!(password_for(&home, "https://h.example"), "flaky");
    }
}

#[test]
fn one_repositorys_refusal_leaves_the_hosts_token_and_login_to_the_others() {
    let home = git_home("credbay");
    git(&home, "config --global credential.useHttpPath true").run().ok();
    put(&home, "local", "a.example", "wide");
    put(&home, "local", "git:b.example", r#"{"username":"me","token":"wide"}"#);
    for host in ["a.example", "b.example"] {
        credential(&home, "reject", &format!("url=https://me:wide@{host}/one")).ok().stderr_has("rejected");
        assert_eq!(password_for(&home, &format!("https://{host}/one")), "typed");
        credential(&home, "approve", &format!("url=https://me:narrow@{host}/one")).silent();
        assert_eq!(password_for(&home, &format!("https://{host}/one")), "narrow");
        assert_eq!(password_for(&home, &format!("https://{host}/two")), "wide");
    }
}

#[test]
fn a_refusal_drops_the_cached_token() {
    let (home, team) = (git_home("credbay"), Team::new("h.example", "old"));
    home.config(team.config("cache = '10m'"));
    assert_eq!(password_for(&home, "https://h.example"), "old");
    team.write("h.example", serde_json::json!({ "token": "new" }));
    assert_eq!(password_for(&home, "https://h.example"), "old");
    credential(&home, "reject", "url=https://x-access-token:old@h.example").ok();
    assert_eq!(password_for(&home, "https://h.example"), "new");
}

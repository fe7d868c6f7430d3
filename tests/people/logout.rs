//! `logout` leaves nothing that works, or fails and says what is left.

use serde_json::json;

use super::Team;
use crate::leases::database::Engine;
use crate::support::{Response, Vault, await_that, put};

/// A team with a second store, `db`, whose login has these rights on it.
fn with_database(rules: impl Fn(&Engine) -> String) -> (Team, Engine) {
    let engine = Engine::new("1h", "24h");
    let team = Team::with_password(&rules(&engine), json!({}));
    let db =
        format!("[stores.db]\nextends = 'team'\nsettings = {{ engine = 'dynamic', path = '{}/creds' }}", engine.mount);
    team.configure("cache = '1h'\noffline = '1h'", &db);
    team.log_in().ok();
    team.home.credbay(["secret", "get", "db:tofu"]).run().ok();
    (team, engine)
}

#[test]
fn every_token_lease_and_cached_answer_ends_and_stored_secrets_stay() {
    let (team, engine) = with_database(Engine::policy);
    put(&team.home, "local", "kept", "fig");
    team.log_in().ok();
    team.read("team").ok();
    let command =
        ["exec", "--secret", "DB=db:tofu", "--", "sh", "-c", "touch started; while [ -e started ]; do sleep 0.1; done"];
    let (run, started) = (team.home.credbay(command).spawn(), team.home.work().join("started"));
    await_that(|| started.exists());
    assert_eq!((team.live_tokens(), engine.users().len()), (2, 2));

    team.home.credbay(["logout", "db"]).run().ok().stderr_is("");
    assert_eq!((team.live_tokens(), engine.users().len()), (0, 0));
    std::fs::remove_file(started).unwrap();
    run.wait().silent();
    team.read("team").fails("you are not logged in");
    team.home.credbay(["lease", "list"]).run().silent();
    team.home.credbay(["secret", "get", "local:kept"]).run().stdout_is("fig");
    team.home.credbay(["logout", "--all"]).run().ok();
}

#[test]
fn a_lease_that_the_policy_does_not_let_be_revoked_ends_with_the_login() {
    let (team, engine) =
        with_database(|engine| format!("path \"{}/creds/*\" {{ capabilities = [\"read\"] }}", engine.mount));
    team.home.credbay(["logout", "--all"]).run().ok();
    await_that(|| engine.users().is_empty());
}

#[test]
fn a_login_that_has_ended_already_leaves_nothing_to_fail_on() {
    let (team, _) = with_database(Engine::policy);
    Vault::shared().write("auth/token/revoke", json!({ "token": team.relay.last_token() }));
    team.home.credbay(["logout", "team"]).run().ok();
    team.home.credbay(["lease", "list"]).run().silent();
}

#[test]
fn during_an_outage_it_says_what_is_left_serves_none_of_it_and_finishes_later() {
    let (team, engine) = with_database(Engine::policy);
    team.read("team").ok();
    team.relay.meddle(|_| Some(Response::json(500, json!({ "errors": ["internal error"] }))));
    team.home
        .credbay(["logout", "--all"])
        .run()
        .fails("the Vault token is still live")
        .fails("store `db`")
        .hides("Logged out");
    team.read("team").failed();
    team.relay.meddle(|_| None);
    team.home.credbay(["logout", "--all"]).run().ok();
    assert_eq!((team.live_tokens(), engine.users().len()), (0, 0));
}

#[test]
fn a_token_that_cannot_be_revoked_from_here_is_reported() {
    let team = Team::with_password("", json!({ "token_type": "batch" }));
    team.log_in().ok();
    team.home.credbay(["logout", "team"]).run().fails("can't revoke a batch token");
    team.read("team").fails("you are not logged in");

    let team = Team::with_password("", json!({}));
    team.log_in().ok();
    team.read("team").ok();
    let entity =
        Vault::shared().read_as(&team.relay.last_token(), "auth/token/lookup-self")["data"]["entity_id"].take();
    Vault::shared().write(&format!("identity/entity/id/{}", entity.as_str().unwrap()), json!({ "disabled": true }));
    team.home.credbay(["logout", "team"]).run().fails("doesn't say that it has ended");
    team.home.config(team.config("", "").replace("127.0.0.1", "localhost"));
    team.home.credbay(["logout", "team"]).run().fails("may still be live; log out again with that address");
    team.home.config(team.config("", "").replace("stores.team", "stores.renamed"));
    team.home.credbay(["logout", "--all"]).run().fails("a store `team` that this config doesn't have");
}

#[test]
fn a_token_that_was_given_is_left_alone() {
    let (mut team, token) =
        (Team::new("userpass", ""), Vault::shared().token("path \"*\" { capabilities = [\"read\"] }"));
    team.settings = format!("address = '{}'\npath = '{}'\n", team.relay.url(), team.kv);
    team.configure("", "");
    team.home.set_env("VAULT_TOKEN", token);
    team.read("team").ok();
    team.home
        .credbay(["logout", "team"])
        .run()
        .ok()
        .stderr_has("The token in VAULT_TOKEN is not credbay's, and still works");
    team.read("team").ok();
}

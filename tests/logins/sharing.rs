//! What is one person's stays out of the team's Vault.

use serde_json::json;

use super::fixtures::{Team, credential, git_home, password_for};
use crate::support::{DOCKER_HELPER, Home, Outcome, Registry, Tofu, keys_of};

const HOST: &str = "h.example";
const URL: &str = "https://h.example";

fn member(config: &str) -> Home {
    let home = git_home("credbay");
    home.config(config);
    home
}

fn docker(home: &Home, verb: &str, input: &str) -> Outcome {
    home.named(DOCKER_HELPER, [verb]).stdin(input).run()
}

fn log_in(home: &Home) {
    credential(home, "approve", "url=https://ann:anns-own@h.example").silent();
    docker(home, "store", r#"{"ServerURL":"h.example","Username":"ann","Secret":"anns-own"}"#).silent();
}

fn assert_served(home: &Home, password: &str) {
    assert_eq!(password_for(home, URL), password);
    assert_eq!(docker(home, "get", HOST).ok().json()["Secret"], password);
}

#[test]
fn a_persons_logins_reach_neither_vault_nor_a_teammate() {
    let team = Team::new(HOST, "shared");
    let (ann, bob) = (member(&team.config("")), member(&team.config("")));
    log_in(&ann);
    assert_eq!(keys_of(&ann, "team"), "h.example\n");
    assert_served(&bob, "shared");
    team.relay.take_requests();
    assert_served(&ann, "anns-own");
    assert!(team.relay.requests().is_empty());
}

#[test]
fn a_store_that_is_declared_personal_takes_the_logins() {
    let team = Team::new(HOST, "shared");
    let ann = member(&team.config("personal = true"));
    log_in(&ann);
    assert!(team.has("git:h.example") && team.has("docker:h.example"));
    assert_served(&ann, "anns-own");
    ann.credbay(["doctor"]).run().hides("is shared");
}

#[test]
fn logins_that_are_in_a_shared_store_already_are_served_pointed_out_and_erased() {
    let team = Team::new(HOST, "shared");
    let bob = member(&team.config(""));
    for key in ["git:h.example", "docker:h.example"] {
        team.write(key, json!({ "username": "ann", "token": "anns-own" }));
        bob.credbay(["doctor"]).run().stdout_has(&format!("credbay secret rm --store team {key}")).hides("anns-own");
    }
    assert_served(&bob, "anns-own");
    credential(&bob, "approve", "url=https://ann:anns-own@h.example").silent();
    assert_eq!(keys_of(&bob, "local"), "");
    credential(&bob, "reject", "url=https://ann:anns-own@h.example").silent();
    docker(&bob, "erase", HOST).silent();
    assert_served(&bob, "shared");
}

#[test]
fn a_policy_that_names_only_the_hosts_secret_is_enough() {
    let team = Team::new(HOST, "shared");
    let ann = member(&team.narrow_config(""));
    assert_served(&ann, "shared");
    log_in(&ann);
    assert_served(&ann, "anns-own");
    docker(&ann, "list", "").answers(&json!({ HOST: "ann" }));
    credential(&ann, "reject", "url=https://ann:anns-own@h.example").silent();
    docker(&ann, "erase", HOST).silent();
    assert_served(&ann, "shared");
}

#[test]
fn under_such_a_policy_the_cache_and_offline_work_too() {
    let team = Team::new(HOST, "shared");
    let (cached, offline) =
        (member(&team.narrow_config("cache = '10m'")), member(&team.narrow_config("offline = '1h'\ntimeout = '3s'")));
    assert_served(&offline, "shared");
    assert_served(&cached, "shared");
    team.relay.take_requests();
    assert_served(&cached, "shared");
    assert!(team.relay.requests().is_empty());
    drop(team);
    assert_served(&offline, "shared");
}

#[test]
fn a_refused_vault_login_is_an_error_and_does_not_keep_a_person_from_logging_in() {
    let team = Team::new(HOST, "shared");
    let ann = member(&team.config("").replace("token = '", "token = 'wrong-"));
    docker(&ann, "get", HOST).code(1).stdout_has("store `team`").hides("not found");
    log_in(&ann);
    assert_served(&ann, "anns-own");
    docker(&ann, "erase", HOST).code(1).stdout_has("store `team`");
}

#[test]
fn with_ask_first_tofu_logs_in_and_out_and_leaves_the_teams_token_alone() {
    let registry = Registry::new("anns-own");
    let (host, team) = (registry.host(), Team::new(&registry.host(), "shared"));
    let ann = member(&team.config("ask_first = ['env', 'local']"));
    let tofu = Tofu::new(ann.wire_helper(), &registry);
    tofu.login().run().ok();
    team.write(&format!("git:{host}"), json!({ "username": "bob", "token": "bobs-own" }));
    ann.get(&host).token("anns-own");
    assert_eq!(password_for(&ann, &format!("https://{host}")), "anns-own");
    for _ in 0..2 {
        tofu.logout().run().ok();
        ann.get(&host).token("shared");
    }
}

#[test]
fn the_teams_token_is_not_copied_while_its_store_fails() {
    let team = Team::new(HOST, "shared");
    team.write(HOST, json!({ "username": "robot", "token": "shared" }));
    let ann = member(&team.config(""));
    let served = docker(&ann, "get", HOST).ok().stdout;
    ann.config(team.config("").replace("token = '", "token = 'wrong-"));
    let typed = r#"{"ServerURL":"h.example","Username":"x-access-token","Secret":"shared"}"#;
    let renamed = served.replace("robot", "ann");
    for login in [served.as_str(), typed, &renamed] {
        docker(&ann, "store", login).code(1).stdout_has("may be the host's token").stdout_has("store `team`");
    }
    credential(&ann, "approve", "url=https://x-access-token:shared@h.example").stderr_has("may be the host's token");
    assert_eq!(keys_of(&ann, "local"), "");

    log_in(&ann);
    docker(&ann, "store", typed).code(1).stdout_has("may be the host's token");
    assert_served(&ann, "anns-own");
}

#[test]
fn the_teams_token_is_not_copied_when_it_is_rotated_during_a_login() {
    let team = Team::new(HOST, "shared");
    let ann = member(&team.config(""));
    let served = docker(&ann, "get", HOST).ok().stdout;
    team.write(HOST, json!({ "token": "rotated" }));
    docker(&ann, "store", &served).ok().stderr_has("is not kept, because it was the host's token a moment ago");
    assert_eq!(keys_of(&ann, "local"), "");
    assert_served(&ann, "rotated");
    log_in(&ann);
    assert_served(&ann, "anns-own");
}

#[test]
fn git_urls_keep_the_teams_token_to_those_repositories_and_doctor_says_whom_git_acts_as() {
    let team = Team::new(HOST, "shared");
    let ann = member(&team.config("ask_first = ['local']"));
    let doctor = || ann.credbay(["doctor", HOST]).run();
    doctor().stdout_has("on h.example, git acts as the owner of the token in the store `team`, which is shared");

    ann.config(team.config("ask_first = ['local']\ngit_urls = ['https://h.example/modules']"));
    assert_eq!(password_for(&ann, "https://h.example/modules/vpc.git"), "typed");
    doctor().stdout_has("git doesn't say which repository");
    ann.credbay(["install", "--git"]).run().ok();
    for (path, password) in [("modules/vpc.git", "shared"), ("app.git", "typed"), ("modules-2/vpc.git", "typed")] {
        assert_eq!(password_for(&ann, &format!("{URL}/{path}")), password);
    }
    ann.get(HOST).token("shared");

    let asked = team.relay.requests().len();
    credential(&ann, "approve", "url=https://ann:anns-own@h.example/app.git").silent();
    assert_eq!(team.relay.requests().len(), asked);
    assert_eq!(password_for(&ann, "https://h.example/other.git"), "anns-own");
    let said = doctor().stdout_has("on h.example, git acts as `ann`").hides("doesn't say which");
    said.stdout_has("under https://h.example/modules, git acts as the owner of the token in the store `team`");
}

#[test]
fn installs_own_test_asks_no_store_of_the_systems_config() {
    let (team, mut home) = (Team::new(HOST, "shared"), Home::new());
    let system = home.write("system.toml", format!("fallback = ['team']\n{}", team.narrow_config("")));
    home.set_env("CREDBAY_SYSTEM_CONFIG", system).credbay(["install"]).run().ok().stdout_has("stored, read and forgot");
    assert!(team.relay.requests().is_empty());
}

#[test]
fn a_clients_host_is_not_read_as_a_pasted_url() {
    let home = member("");
    home.store(HOST, "t0ken").silent();
    for host in ["h.example/", "https://h.example/.other.example", "h.example?.other.example", " h.example"] {
        let request = format!("protocol=https\nhost={host}\n");
        home.named(crate::support::GIT_HELPER, ["get"]).stdin(request).run().fails("not a host name").hides("t0ken");
        home.get(host).fails("not a host name").hides("t0ken");
    }
    docker(&home, "get", "h.example#.other.example").failed().hides("t0ken");
}

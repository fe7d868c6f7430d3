//! Each of Vault's logins for people, `aws` for machines, and the login that stores share.

use std::net::TcpListener;
use std::time::Duration;

use serde_json::json;

use super::slapd::Slapd;
use super::{PASSWORD, Team};
use crate::backends::oidc::Provider;
use crate::clouds::fixtures::{Cloud, Service};
use crate::support::{Home, Vault, await_that, tool};

#[test]
fn a_password_is_read_from_stdin_and_only_the_token_is_kept() {
    let team = Team::with_password("", json!({}));
    team.configure("hosts = ['app.example']", "");
    team.read("team").fails("you are not logged in to Vault; run `credbay login team`");
    team.home.helper(["get", "app.example"]).stdin(PASSWORD).run().fails("run `credbay login team`").hides("Password");
    team.home.credbay(["doctor"]).run().stdout_has("fix: run `credbay login team`");
    team.home.credbay(["login", "app.example"]).run().fails("run `credbay login team`");
    assert_eq!(team.relay.count("/login"), 0);
    team.home.credbay(["login", "team"]).stdin("wrong-one\n").run().fails("the password is wrong").hides("wrong-one");
    team.log_in().ok().says("Logged in").hides(PASSWORD);
    team.read("team").ok().stdout_is("plum");
    team.home.assert_nowhere(PASSWORD);
    team.home.assert_nowhere(&team.relay.last_token());
}

#[test]
fn ldap_asks_for_the_name_and_the_password() {
    let (team, slapd) = (Team::new("ldap", ""), Slapd::start(PASSWORD));
    team.write("config", json!({ "url": slapd.url, "userdn": "dc=example", "token_policies": team.policy }));
    let log_in = |lines: String| team.home.credbay(["login", "team"]).stdin(lines).run();
    log_in("ada\nwrong-one\n".into()).fails("the password is wrong");
    log_in("ada\n\n".into()).fails("the password is empty");
    log_in(format!("../../token/create\n{PASSWORD}\n")).fails("taken for a path");
    log_in(format!("ada\r\n{PASSWORD}\r\n")).ok();
    team.read("team").ok().stdout_is("plum");
}

#[test]
fn without_a_browser_the_url_is_shown_and_a_stray_request_does_not_end_the_login() {
    let provider = Provider::start();
    let team = Team::with_oidc("", &provider);
    let login = team.home.command("sh").args(["-c", "credbay login team 2>\"$HOME/said\""]).env_remove("BROWSER");
    team.home.write("said", "");
    let login = login.spawn();
    await_that(|| team.home.read("said").contains("state="));
    let said = team.home.read("said");
    let url = said.strip_prefix("[team] Open this page in a browser:\n[team] ").unwrap().trim_end();
    let port = team.settings.trim_end().rsplit(' ').next().unwrap();
    let curl = |url: &str| team.home.command(tool("curl")).args(["-sL", "-b", "", url]).run().ok();
    curl(&format!("http://localhost:{port}/oidc/callback?state=other&code=x")).stdout_has("not the login");
    curl(url).stdout_has("close this page");
    login.wait().ok();
    team.read("team").ok().stdout_is("plum");
}

#[test]
fn a_login_that_cannot_work_names_its_cause_before_a_browser_opens() {
    let provider = Provider::start();
    let mut team = Team::with_oidc("", &provider);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    team.settings = format!("{}oidc_port = {port}\n", team.settings.split("oidc_port").next().unwrap());
    team.configure("", "");
    team.log_in().fails(&format!("port {port} on localhost is in use"));
    drop(taken);
    team.write("role/people", json!({ "user_claim": "sub", "allowed_redirect_uris": ["https://vault.example/ui"] }));
    team.log_in().fails(&format!("needs http://localhost:{port}/oidc/callback in its allowed_redirect_uris"));
    team.configure("", "auth_role = 'nobody'");
    team.log_in().fails("there is no such role");
}

#[test]
fn a_login_is_renewed_while_it_is_used_and_says_so_when_it_has_ended() {
    let team = Team::with_password("", json!({ "token_ttl": "8s" }));
    team.log_in().ok();
    for _ in 0..10 {
        std::thread::sleep(Duration::from_secs(1));
        team.read("team").ok();
    }
    Vault::shared().write("auth/token/revoke", json!({ "token": team.relay.last_token() }));
    team.read("team").fails("the login to Vault has ended; run `credbay login team`");
    assert_eq!(team.relay.count("/login"), 1);
}

#[test]
fn on_a_terminal_a_run_offers_to_log_in_and_elsewhere_it_fails() {
    let provider = Provider::start();
    let team = Team::with_oidc("", &provider);
    team.home.write(team.home.work().join("credbay.toml"), "env.NAME = { secret = 'team:app', field = 'name' }");
    team.home.credbay(["run", "--", "true"]).stdin("y\n").run().fails("run `credbay login team`").hides("[Y/n]");
    let on_terminal = |answer: &str| team.home.on_terminal("credbay run -- printenv NAME >name").stdin(answer).run();
    on_terminal("n\n").code(1).says("Log in now? [Y/n]").says("the command was not started");
    on_terminal("\n").ok();
    assert_eq!(team.home.read(team.home.work().join("name")), "plum\n");
}

#[test]
fn stores_that_extend_one_make_one_login_and_each_remembers_its_mount() {
    let other = Vault::shared().mount_kv(1);
    Vault::shared().write(&format!("{other}/app"), json!({ "name": "fig" }));
    let team = Team::with_password(&format!("path \"{other}/*\" {{ capabilities = [\"read\"] }}"), json!({}));
    team.configure("", &format!("[stores.b]\nextends = 'team'\nsettings.path = '{other}'\n[stores.c]\nextends = 'b'"));
    team.log_in().ok();
    for _ in 0..3 {
        for (store, name) in [("team", "plum"), ("b", "fig"), ("c", "fig")] {
            team.read(store).ok().stdout_is(name);
        }
    }
    assert_eq!((team.relay.count("/login"), team.relay.count("/mounts/")), (1, 2));
}

#[test]
fn a_machine_logs_in_once_with_the_credentials_of_an_aws_store() {
    let (mut team, cloud) = (Team::new("aws", ""), Cloud::new(Service::SecretsManager));
    let keys = cloud.mock.call("get", json!(["keys"]));
    let client = json!({
        "sts_endpoint": cloud.url, "iam_endpoint": cloud.url, "endpoint": cloud.url, "sts_region": "us-east-1",
        "access_key": "unused", "secret_key": "unused", "iam_server_id_header_value": "vault.example",
    });
    team.write("config/client", client);
    let arn = format!("arn:aws:iam::{}:user/user", cloud.mock.text("account"));
    let role = json!({ "auth_type": "iam", "bound_iam_principal_arn": arn, "resolve_aws_unique_ids": false, "token_policies": team.policy });
    team.write("role/ci", role);
    for (name, value) in keys.as_object().unwrap() {
        team.home.set_env(name, value.as_str().unwrap());
    }
    team.home.set_env("AWS_REGION", "eu-west-1").set_env("AWS_ENDPOINT_URL", &cloud.url);
    let configure = |server_id: &str| {
        let own =
            format!("auth_role = 'ci'\naws_credentials = {{ secret = 'aws:default' }}\naws_server_id = '{server_id}'");
        team.configure(
            "",
            &format!(
                "{own}\n[stores.b]\nextends = 'team'\n[stores.aws]\nplugin = 'aws'\nsettings.service = 'credentials'"
            ),
        );
    };
    configure("other.example");
    team.read("team").fails("`aws_server_id` is not what the mount requires");
    configure("vault.example");
    team.read("team").ok().stdout_is("plum");
    team.read("b").ok().stdout_is("plum");
    assert_eq!(team.live_tokens(), 1);
}

#[test]
fn bao_token_path_takes_the_place_of_the_usual_token_file() {
    let team = Team::new("userpass", "");
    let token =
        Vault::shared().write("auth/token/create", json!({ "policies": [team.policy] }))["auth"]["client_token"].take();
    let mut home = Home::new();
    home.config(format!("stores.team = {{ plugin = 'vault', settings.path = '{}' }}", team.kv));
    home.write(".vault-token", token.as_str().unwrap());
    let file = home.path("bao-token");
    home.set_env("BAO_ADDR", team.relay.url()).set_env("BAO_TOKEN_PATH", &file);
    let read = || home.credbay(["secret", "get", "team:app"]).run();
    read().fails("no token in the file that BAO_TOKEN_PATH names");
    std::fs::rename(home.path(".vault-token"), file).unwrap();
    read().ok();
}

#[test]
fn on_a_terminal_the_password_is_not_shown() {
    let team = Team::with_password("", json!({}));
    team.home.answer_slowly("credbay login team", "Password (not shown)", PASSWORD).ok().hides(PASSWORD);
    team.read("team").ok().stdout_is("plum");
}

#[test]
fn on_a_terminal_exec_offers_to_replace_a_login_that_has_ended() {
    let provider = Provider::start();
    let team = Team::with_oidc("", &provider);
    team.log_in().ok();
    team.read("team").ok();
    Vault::shared().write("auth/token/revoke", json!({ "token": team.relay.last_token() }));
    let line = "credbay exec --field NAME=team:app#name -- printenv NAME >name";
    team.home.on_terminal(line).stdin("\n").run().ok().says("Log in now? [Y/n]");
    assert_eq!(team.home.read(team.home.work().join("name")), "plum\n");
}

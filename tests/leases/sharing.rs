//! The lease that all callers but runs share.

use std::fs;

use serde_json::json;

use super::database::Site;
use super::postgres::Postgres;
use super::statuses;
use crate::support::conversation::Conversation;
use crate::support::{Response, Vault, files_under};
use crate::vault::fixtures::{Relay, text};

#[test]
fn gocd_gets_a_user_and_a_password_that_log_in_together_even_with_a_cache() {
    let site = Site::new();
    site.configure("gocd = true\ncache = '1h'", "");
    let mut server = Conversation::serve(&site.home);
    let first = text(&server.look_up("db", &["tofu#username"]).ok()[0]["value"]);
    Vault::shared().write(&format!("sys/leases/revoke-prefix/{}", site.engine.mount), json!({}));
    let answer = server.look_up("db", &["tofu#username", "tofu#password"]).ok();
    let [user, password] = [0, 1].map(|index| text(&answer[index]["value"]));
    assert!(user != first && Postgres::shared().accepts(&user, &password));
    assert_eq!([site.shared_user()], *site.engine.users());
    server.look_up("db", &["tofu#pass"]).fails(500, "the fields are `password`, `username`");
    site.home.assert_nowhere(&password);
}

#[test]
fn a_lease_is_listed_without_its_secrets_until_it_is_revoked_and_then_another_is_issued() {
    let site = Site::new();
    for words in [&["lease", "revoke", "db:tofu"][..], &["secret", "rm", "--store", "db", "tofu"]] {
        let user = site.shared_user();
        site.home.credbay(["lease", "list"]).run().ok().stdout_has("db:tofu  shared      until 20").hides(&user);
        site.home.credbay(words).run().silent();
        assert_eq!((site.engine.users().len(), statuses(&site.home).len()), (0, 0));
    }
    site.home.credbay(["lease", "revoke", "local"]).run().fails("it keeps values");
}

#[test]
fn a_store_that_issues_for_any_key_serves_no_host() {
    let site = Site::new();
    let config = site.home.read(site.home.config_path());
    for config in [format!("fallback = ['db']\n{config}"), config.replace("timeout", "hosts = ['tofu']\ntimeout")] {
        site.home.config(config).get("tofu").fails("any repository can name any host");
        site.home.credbay(["doctor"]).run().failed().says("any repository can name any host");
    }
    assert_eq!(site.relay.connections(), 0);
}

#[test]
fn a_request_whose_answer_was_lost_is_not_repeated_and_is_reported_once() {
    for lost in [Response::hang_up as fn() -> Response, || Response::new(502)] {
        let site = Site::new();
        site.relay
            .meddle(move |request| request.path.ends_with("/creds/tofu").then(|| (Relay::forward(request), lost()).1));
        site.home.credbay(["secret", "get", "--store", "db", "tofu"]).run().fails("was not repeated");
        assert_eq!((site.engine.users().len(), statuses(&site.home)), (1, vec!["unanswered".to_owned()]));
        site.home.credbay(["doctor"]).run().says("got no answer");
        let revoke = || site.home.credbay(["lease", "revoke", "db:tofu"]).run();
        revoke().fails("1 request for tofu got no answer").fails("vault lease revoke -prefix");
        revoke().silent();
    }
}

#[test]
fn a_damaged_ledger_fails_no_lookup_and_is_passed_over_by_nothing_else() {
    let site = Site::new();
    site.shared_user();
    let [file] = files_under(site.home.credbay_path("state/leases")).try_into().unwrap();
    fs::write(&file, "damaged").unwrap();
    site.shared_user();
    site.home.credbay(["lease", "list"]).run().fails("is damaged");
    site.home.credbay(["lease", "revoke", "db"]).run().fails("can't tell whether every token");
    site.home.credbay(["doctor"]).run().says("the state folder can't be read");
    assert_eq!(fs::read(file).unwrap(), b"damaged");
}

#[test]
fn a_post_never_goes_to_a_kv_engine_and_a_key_never_leaves_the_path() {
    let (mut site, vault) = (Site::new(), Vault::shared());
    site.home.credbay(["secret", "get", "--store", "db", "../roles/tofu"]).run().fails("`..`");
    let mount = vault.mount_kv(1);
    vault.write(&format!("{mount}/creds/tofu"), json!({ "kept": "yes" }));
    site.configure("", "method = 'POST'\nparameters.ttl = '1h'");
    site.home.config(site.home.read(site.home.config_path()).replace(&site.engine.mount, &mount));
    site.home.set_env("VAULT_TOKEN", &vault.root_token);
    site.home.credbay(["secret", "get", "--store", "db", "tofu"]).run().fails("is a KV engine");
    assert_eq!(vault.read(&format!("{mount}/creds/tofu")), json!({ "kept": "yes" }));
}

#[test]
fn a_source_takes_one_field() {
    let site = Site::new();
    let config = site.home.read(site.home.config_path());
    let echo = |field: &str| {
        let source = format!(
            "{{ command = ['sh', '-c', 'printf %s \"$U\" >~/user; false'], variables.U = {{ secret = 'db:tofu', field = '{field}' }} }}"
        );
        site.home.config(format!("{config}\n[stores.other]\nplugin = 'env'\nsettings.prefix = {source}"));
        site.home.credbay(["secret", "get", "--store", "other", "key"]).run()
    };
    echo("user").fails("`field` finds nothing at /user").fails("the fields are `password`, `username`");
    echo("username").failed();
    assert_eq!([site.home.read("user")], *site.engine.users());
}

use std::time::Duration;

use super::site::{Front, HOST, Site, TOKEN};
use crate::support::Vault;
use crate::support::conversation::{Conversation, eventually};

#[test]
fn a_timeout_is_replayed_to_the_same_login_only() {
    let site = Site::new("timeout = '1s'");
    let other = site.login();
    site.set_front(Front::Freezes);
    site.home.get(HOST).fails("store `team`").hides("just now");
    site.set_front(Front::Passes);
    site.home.get("b.example").fails("just now");
    site.home.helper(["get", HOST]).env("VAULT_TOKEN", other).run().token(TOKEN);
    site.home.credbay(["token", HOST]).run().ok().stdout_has(TOKEN);
}

#[test]
fn a_slow_denial_of_one_host_is_not_replayed_for_another() {
    let mut site = Site::new("timeout = '4s'");
    let rules = format!(r#"path "{}/tofu/{HOST}" {{ capabilities = ["read"] }}"#, site.mount);
    site.home.set_env("VAULT_TOKEN", Vault::shared().token(&rules));
    site.set_front(Front::PassesAfter(Duration::from_millis(1100)));
    site.home.get("b.example").fails("store `team`");
    site.set_front(Front::Passes);
    site.home.get(HOST).token(TOKEN);
}

#[test]
fn after_one_timeout_a_server_fails_without_asking_until_the_store_answers_again() {
    let site = Site::new("gocd = true\ntimeout = '2s'");
    let mut server = Conversation::serve(&site.home);
    site.set_front(Front::Freezes);
    assert!(!server.look_up("team", &[HOST]).fails(500, "store `team`").contains("at once"));
    site.requests();
    for _ in 0..20 {
        server.look_up("team", &[HOST]).fails(500, "fail at once");
    }
    assert!(site.requests() < 10, "only the probe may ask");
    site.set_front(Front::Passes);
    eventually("the store to be asked again", || server.look_up("team", &[HOST]).code == 200);
}

//! The real `tofu` against a registry that demands a token.

use super::{TOKEN, install};
use crate::support::{Home, Registry, Tofu, files_if_any};

fn variable_for(registry: &Registry) -> String {
    format!("CREDBAY_TOKEN_127_0_0_1___{}", registry.server.port())
}

#[test]
fn tofu_logs_in_initialises_and_logs_out_with_no_token_on_disk_in_clear() {
    let (home, registry) = (Home::plain(), Registry::new(TOKEN));
    install(&home).ok();
    let tofu = Tofu::new(&home, &registry);
    tofu.init().run().fails("401");

    let success = "Success! OpenTofu has obtained and saved an API token.";
    tofu.login().run().ok().stdout_has("\"credbay\" credentials helper").stdout_has(success);
    assert!(home.read(crate::support::repository().join("README.md")).contains(success));
    home.get(&registry.host()).token(TOKEN);
    tofu.init().run().ok();
    assert!(home.work().join(".terraform/modules/m0/main.tf").exists());
    home.assert_nowhere(TOKEN);

    tofu.logout().run().ok();
    tofu.init().run().fails("401");
    home.get(&registry.host()).absent();
    home.assert_nowhere(TOKEN);
}

#[test]
fn tofu_initialises_from_the_env_store() {
    let (home, registry) = (Home::new(), Registry::new(TOKEN));
    let tofu = Tofu::new(home.wire_helper(), &registry);
    tofu.init().env(variable_for(&registry), TOKEN).run().ok();
    tofu.init().env(variable_for(&registry), "").run().fails("401");
    assert!(files_if_any(home.credbay_path("data")).is_empty());
    home.assert_nowhere(TOKEN);
}

#[test]
fn a_second_login_replaces_the_token() {
    let (home, registry) = (Home::new(), Registry::new(TOKEN));
    let tofu = Tofu::new(home.wire_helper(), &registry);
    tofu.login().run().ok();
    registry.set_token("the-second-token");
    tofu.init().run().fails("401");
    tofu.login().run().ok();
    tofu.init().run().ok();
}

#[test]
fn login_and_logout_fail_aloud_where_a_variable_would_undo_them() {
    let (mut home, registry) = (Home::new(), Registry::new(TOKEN));
    home.set_env(&variable_for(&registry), "from-a-variable");
    let tofu = Tofu::new(home.wire_helper(), &registry);
    tofu.login().run().fails("`env`").hides(TOKEN);
    tofu.logout().run().fails("`env`").hides("from-a-variable");
    assert!(files_if_any(home.credbay_path("data")).is_empty());
    home.assert_nowhere(TOKEN);
}

#[test]
fn a_config_in_the_project_is_never_read() {
    let (home, registry) = (Home::plain(), Registry::new(TOKEN));
    let tofu = Tofu::new(home.wire_helper(), &registry);
    home.store(&registry.host(), TOKEN).silent();
    for name in ["config.toml", "credbay.toml", ".config/credbay/config.toml"] {
        home.write(home.work().join(name), "fallback = []");
    }
    tofu.init().run().ok();
    let without_home = home.helper(["get", &registry.host()]).env("HOME", ".");
    without_home.env(variable_for(&registry), TOKEN).run().token(TOKEN);
}

//! Which profile and config are in use, as `doctor` and other commands tell it.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::{HOST, TOKEN, doctor, vault_store};
use crate::support::{Home, Response, Server};

#[test]
fn doctor_names_the_profile_and_the_config_and_what_chose_them() {
    let mut home = Home::new();
    let report = doctor(home.wire_helper(), &[]);
    report.has("ok", "config-in-use", "`default`").has("ok", "config-in-use", "config.toml, which doesn't exist");
    assert_eq!(report.json["config"], home.config_path().to_str().unwrap());

    home.set_env("CREDBAY_PROFILE", "work");
    assert_eq!(doctor(&home, &[]).has("ok", "config-in-use", "`work` (from CREDBAY_PROFILE)").json["profile"], "work");
    home.write(".terraform.d/credbay.tfrc", "credentials_helper \"credbay\" { args = [\"--profile=ci\"] }");
    doctor(&home, &[]).has("ok", "config-in-use", "`ci` (from the helper's args)");
}

#[test]
fn a_config_at_the_usual_place_that_is_not_read_is_pointed_out() {
    let mut home = Home::plain();
    home.config("").wire_helper();
    doctor(&home, &[]).assert_clean();
    let elsewhere = home.path("elsewhere");
    doctor(home.set_env("XDG_CONFIG_HOME", elsewhere), &[]).has(
        "warning",
        "config-ignored",
        ".config/credbay/config.toml",
    );
}

#[test]
fn a_misspelt_profile_is_pointed_out_on_every_run() {
    let mut home = Home::new();
    home.set_env("CREDBAY_PROFILE", "work").wire_helper().store(HOST, TOKEN).silent();
    doctor(&home, &[]).assert_clean();
    home.set_env("CREDBAY_PROFILE", "wrok").get(HOST).absent();
    for _ in 0..2 {
        doctor(&home, &[]).has("warning", "unknown-profile", "did you mean `work`?");
    }
}

#[test]
fn a_command_says_so_when_tofu_uses_another_config() {
    let home = Home::new();
    let config = home.write("team.toml", "");
    let flag = format!("--config={}", config.display());
    home.credbay([&flag, "install"]).run().ok();
    home.credbay(["set", HOST]).stdin(TOKEN).run().ok().stderr_has(&format!("put {flag} before it"));
    home.credbay(["token", HOST]).run().ok().stdout_is(&format!("{TOKEN}\n")).stderr_has("other stores");
    home.credbay([&flag, "list"]).run().ok().stderr_is("");
    home.credbay(["list"]).env("CREDBAY_CONFIG", config).run().ok().stderr_is("");
    home.get(HOST).ok().stderr_is("");
}

#[test]
fn doctor_names_the_includes_and_the_policy_and_checks_their_permissions() {
    let mut home = Home::new();
    let policy = home.write("policy.toml", "deny = ['programs']");
    let vault = Server::http(|_| Response::hang_up());
    let team = home.write("team.toml", vault_store(&vault, HOST, "5s"));
    fs::set_permissions(&policy, fs::Permissions::from_mode(0o644)).unwrap();
    fs::set_permissions(&team, fs::Permissions::from_mode(0o666)).unwrap();
    home.set_env("CREDBAY_POLICY", policy).wire_helper().config("include = ['~/team.toml']");
    let report = doctor(&home, &[]);
    report.has("ok", "policy", "policy.toml").has("ok", "policy", "programs").has("ok", "config-in-use", "team.toml");
    report.has("problem", "permissions", "team.toml").has("warning", "secret-in-config", "team.toml");
}

#[test]
fn an_empty_policy_is_a_problem() {
    let mut home = Home::new();
    crate::support::set_policy(&mut home, "");
    doctor(home.wire_helper(), &[]).has("problem", "config", "policy.toml is empty").lacks("policy");
}

//! Which profile and config are in use, as `doctor` and other commands tell it.

use crate::support::Home;
use crate::{HOST, TOKEN, doctor};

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
fn a_misspelt_profile_is_pointed_out_on_every_run() {
    let mut home = Home::new();
    home.set_env("CREDBAY_PROFILE", "work").wire_helper().store(HOST, TOKEN).silent();
    doctor(&home, &[]).assert_clean();
    home.set_env("CREDBAY_PROFILE", "wrok").get(HOST).absent();
    for _ in 0..2 {
        doctor(&home, &[]).has("warning", "unknown-profile", "did you mean `work`?");
    }
}

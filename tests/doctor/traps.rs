//! Each way in which the real `tofu` passes a helper by, and `doctor` naming it.

use std::fs;
use std::os::unix::fs::symlink;

use super::{CREDENTIALS_FILE, OTHER_TOKEN, Site, TOKEN, doctor};
use crate::support::files_holding;

const DROP_IN: &str = ".terraform.d/credbay.tfrc";
const HELPER: &str = ".terraform.d/plugins/terraform-credentials-credbay";

impl Site {
    fn rename(&self, from: &str, to: &str) {
        let to = self.home.path(to);
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::rename(self.home.path(from), to).unwrap();
    }

    fn add_wrong_helper(&self, path: &str) {
        self.home.script(path, &format!("echo '{{\"token\":\"{OTHER_TOKEN}\"}}'"));
    }

    #[track_caller]
    fn assert_problem(&self, code: &str, text: &str) {
        doctor(&self.home, &[]).has("problem", code, text);
    }

    #[track_caller]
    fn assert_install_mends_it(&self) {
        self.home.credbay(["install"]).run().ok();
        self.assert_healthy();
    }
}

#[test]
fn a_working_set_up_has_nothing_to_report() {
    Site::new().assert_healthy();
}

#[test]
fn a_variable_that_names_a_config_file_turns_off_the_drop_in() {
    for variable in ["TF_CLI_CONFIG_FILE", "TERRAFORM_CONFIG"] {
        let mut site = Site::new();
        let file = site.home.path("ci.tfrc");
        site.home.set_env(variable, &file);
        site.assert_tofu_sends(&[]);
        site.assert_problem("config-file-variable", "doesn't exist");
        site.home.write(&file, "");
        site.assert_tofu_sends(&[]);
        site.assert_problem("config-file-variable", variable);
        site.home.write(&file, site.home.read(DROP_IN));
        site.assert_healthy();
    }
}

#[test]
fn an_empty_tofurc_hides_the_block_in_terraformrc() {
    let site = Site::new();
    site.rename(DROP_IN, ".terraformrc");
    site.assert_healthy();
    site.home.write(".tofurc", "");
    site.assert_tofu_sends(&[]);
    site.assert_problem("hidden-block", ".tofurc hides");
    site.assert_install_mends_it();
}

#[test]
fn a_block_in_tofurc_is_a_problem_only_for_someone_who_has_terraform() {
    let site = Site::new();
    site.rename(DROP_IN, ".tofurc");
    doctor(&site.home, &[]).assert_clean().has("note", "hidden-block", "only tofu reads");
    site.home.script(site.home.bin().join("terraform"), "exit 1");
    site.assert_problem("hidden-block", "only tofu reads");
}

#[test]
fn a_terraform_d_folder_hides_the_xdg_drop_in() {
    let mut site = Site::new();
    let (config, data) = (site.home.path("config"), site.home.path("data"));
    site.home.set_env("XDG_CONFIG_HOME", config).set_env("XDG_DATA_HOME", data);
    site.rename(DROP_IN, "config/opentofu/helper.tfrc");
    site.rename(".terraform.d", "data/opentofu");
    site.assert_healthy();
    fs::create_dir(site.home.path(".terraform.d")).unwrap();
    site.assert_tofu_sends(&[]);
    let report = doctor(&site.home, &[]);
    report.has("problem", "hidden-block", ".terraform.d hides");
    report.has("warning", "hidden-drop-ins", "config/opentofu");
}

#[test]
fn with_two_helper_blocks_tofu_picks_either() {
    let site = Site::new();
    site.home.write(".terraformrc", "credentials_helper \"other\" {}\n");
    site.add_wrong_helper(".terraform.d/plugins/terraform-credentials-other");
    // Go's map order favours the first: even at 1 in 8, this many runs can't all miss.
    let refused = (0..200).map(|_| site.tofu().init().run()).find(|init| !init.status.success());
    refused.unwrap().says("No more than one credentials_helper").says("401");
    assert!(site.registry.take_tokens().contains(&OTHER_TOKEN.to_owned()));
    site.assert_problem("two-helpers", "delete line 1 of");
}

#[test]
fn another_helper_is_used_instead() {
    let site = Site::new();
    site.home.write(DROP_IN, r#"{"credentials_helper": {"other": {"args": []}}}"#);
    site.add_wrong_helper(".terraform.d/plugins/terraform-credentials-other");
    site.assert_tofu_sends(&[OTHER_TOKEN]);
    site.assert_problem("other-helper", "\"other\"");
}

#[test]
fn a_label_with_a_capital_matches_nothing() {
    let site = Site::new();
    site.home.write(DROP_IN, "credentials_helper \"Credbay\" {}\n");
    site.assert_tofu_sends(&[]);
    site.assert_problem("helper-label", "lower case");
}

#[test]
fn a_byte_order_mark_makes_tofu_skip_the_file() {
    let site = Site::new();
    site.home.write(DROP_IN, "\u{feff}credentials_helper \"credbay\" {}\r\n");
    site.assert_tofu_sends(&[]);
    site.assert_problem("file-encoding", "byte order mark");
}

#[test]
fn a_syntax_error_makes_tofu_skip_the_file() {
    let site = Site::new();
    site.home.write(DROP_IN, format!("credentials_helper \"credbay\" {{}}\n{{ \"{TOKEN}\"\n"));
    site.assert_tofu_sends(&[]);
    let report = doctor(&site.home, &[]);
    report.has("warning", "file-unreadable", "line 2").has("problem", "helper-not-configured", "");
}

#[test]
fn with_a_dangling_link_login_saves_the_token_in_clear() {
    let site = Site::new();
    fs::remove_file(site.home.path(HELPER)).unwrap();
    symlink(site.home.path("checkout/credbay"), site.home.path(HELPER)).unwrap();
    site.assert_tofu_sends(&[]);
    site.tofu().login().run().ok();
    assert_eq!(files_holding(site.home.root(), TOKEN), [site.home.path(CREDENTIALS_FILE)]);
    let report = doctor(&site.home, &[]);
    report.has("problem", "dangling-link", "checkout/credbay");
    report.has("warning", "token-in-clear", "credbay import tfrc");
}

#[test]
fn a_helper_in_a_plausible_wrong_place_is_not_found() {
    for place in [
        ".local/share/opentofu/plugins/terraform-credentials-credbay",
        ".terraform.d/plugins/helpers/terraform-credentials-credbay",
        ".terraform.d/plugins/tofu-credentials-credbay",
    ] {
        let site = Site::new();
        site.rename(HELPER, place);
        site.assert_tofu_sends(&[]);
        site.assert_problem("helper-not-found", place);
    }
}

#[test]
fn a_helper_that_is_not_executable_fails_unseen() {
    let site = Site::new();
    fs::remove_file(site.home.path(HELPER)).unwrap();
    site.home.write(HELPER, "");
    site.assert_tofu_sends(&[]);
    site.assert_problem("helper-not-executable", HELPER);
    site.assert_install_mends_it();
}

#[test]
fn a_helper_that_is_not_this_credbay_is_pointed_out() {
    let site = Site::new();
    fs::remove_file(site.home.path(HELPER)).unwrap();
    site.add_wrong_helper(HELPER);
    site.assert_tofu_sends(&[OTHER_TOKEN]);
    doctor(&site.home, &[]).has("warning", "helper-differs", "credbay install");
}

#[test]
fn an_older_versioned_copy_wins_from_any_plugin_folder() {
    for old in [format!("{HELPER}_v0.0.1"), "data/opentofu/plugins/terraform-credentials-credbay_v1-rc1.exe".into()] {
        let mut site = Site::new();
        let data = site.home.path("data");
        site.home.set_env("XDG_DATA_HOME", data);
        site.add_wrong_helper(&old);
        site.assert_tofu_sends(&[OTHER_TOKEN]);
        site.assert_problem("versioned-copy", &old);
    }
}

#[test]
fn a_copy_whose_version_is_no_higher_does_no_harm() {
    let site = Site::new();
    site.add_wrong_helper(&format!("{HELPER}_v0.0.0-old"));
    site.add_wrong_helper(&format!("{HELPER}-old"));
    site.assert_healthy();
}

#[test]
fn a_sibling_with_no_version_after_its_v_crashes_tofu() {
    for suffix in ["_vault", "_v1.0.0.bak"] {
        let site = Site::new();
        site.add_wrong_helper(&format!("{HELPER}{suffix}"));
        site.tofu().init().run().failed().says("Malformed version");
        site.assert_problem("crashing-name", suffix);
    }
}

#[test]
fn such_a_name_of_another_helper_is_only_a_warning() {
    let site = Site::new();
    site.add_wrong_helper(".terraform.d/plugins/terraform-credentials-x_vault");
    site.tofu().init().run().ok();
    doctor(&site.home, &[]).has("warning", "crashing-name", "x_vault");
}

#[test]
fn args_are_neither_expanded_nor_forgiven() {
    let site = Site::new();
    site.home.write("c.toml", "");
    let set_args = |args| site.home.write(DROP_IN, format!("credentials_helper \"credbay\" {{ args = {args} }}"));
    set_args(r#"["--config", "$HOME/c.toml"]"#);
    site.assert_tofu_sends(&[]);
    site.assert_problem("relative-config", "$HOME/c.toml");
    set_args(r#"["--host=x"]"#);
    site.assert_tofu_sends(&[]);
    site.assert_problem("bad-args", "`--host`");
    set_args(r#"["--config", "~/c.toml"]"#);
    site.assert_healthy();
}

#[test]
fn doctor_looks_at_the_profile_that_tofu_uses() {
    let site = Site::new();
    site.home.write(".terraformrc", site.home.read(DROP_IN));
    site.home.write(DROP_IN, "credentials_helper \"credbay\" { args = [\"--profile=work\"] }");
    site.assert_tofu_sends(&[]);
    let report = doctor(&site.home, &[&site.registry.host()]);
    report.has("problem", "no-credentials", "--profile=work");
    report.has("warning", "overridden-block", ".terraformrc");
    let other = site.home.credbay(["--profile", "default", "doctor"]).run();
    other.ok().stdout_has("not the ones");
}

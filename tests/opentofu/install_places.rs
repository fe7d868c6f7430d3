//! `credbay install` where variables and other files change what OpenTofu reads.

use super::install::HELPER;
use super::{TOKEN, assert_tofu_calls_credbay, install};
use crate::support::{Home, Registry, Tofu, files_under};

fn xdg_home(variables: &[&str]) -> Home {
    let mut home = Home::new();
    for name in variables {
        let dir = home.path(name.to_lowercase());
        home.set_env(&format!("XDG_{name}_HOME"), dir);
    }
    home
}

#[test]
fn an_xdg_users_drop_ins_go_on_working() {
    let (home, registry) = (xdg_home(&["CONFIG", "DATA"]), Registry::new(TOKEN));
    let block = format!("credentials \"{}\" {{ token = \"{TOKEN}\" }}", registry.host());
    let own = home.write("config/opentofu/own.tfrc", block);
    install(&home).ok();
    assert!(!home.path(".terraform.d").exists());
    assert_tofu_calls_credbay(&home, &[]);
    Tofu::new(&home, &registry).init().run().ok();

    home.credbay(["uninstall"]).run().ok();
    assert_eq!(files_under(home.path("config")), [own]);
    assert!(!home.path("data/opentofu").exists());
}

#[test]
fn with_terraform_around_and_no_xdg_files_the_shared_folder_serves_both() {
    let home = xdg_home(&["CONFIG", "DATA"]);
    home.script(home.bin().join("terraform"), "exit 1");
    install(&home).ok();
    assert!(home.path(HELPER).exists());
    assert_tofu_calls_credbay(&home, &[]);
}

#[test]
fn with_terraform_around_and_xdg_files_install_says_that_terraform_is_left_out() {
    let home = xdg_home(&["CONFIG", "DATA"]);
    home.script(home.bin().join("terraform"), "exit 1");
    home.write("config/opentofu/own.tfrc", "");
    install(&home).ok().stdout_has("terraform is not set up");
    assert_tofu_calls_credbay(&home, &[]);
}

#[test]
fn install_will_not_turn_off_xdg_drop_ins() {
    let home = xdg_home(&["CONFIG"]);
    home.write("config/opentofu/credentials.tfrc.json", "{}");
    install(&home).fails("export XDG_DATA_HOME");
    assert!(!home.path(".terraform.d").exists());
}

#[test]
fn one_xdg_variable_alone_is_no_obstacle() {
    for variable in ["CONFIG", "DATA"] {
        let home = xdg_home(&[variable]);
        home.write("config/opentofu/tofurc", "disable_checkpoint = true\n");
        install(&home).ok();
        assert_tofu_calls_credbay(&home, &[]);
    }
}

#[test]
fn a_block_that_a_tofurc_hides_is_carried_over_with_its_args() {
    let home = Home::new();
    home.write(".terraformrc", "credentials_helper \"credbay\" { args = [\"--profile\", \"work\"] }");
    home.write(".tofurc", "");
    install(&home).ok();
    assert_tofu_calls_credbay(&home, &["--profile", "work"]);
}

#[test]
fn under_tf_cli_config_file_install_gives_the_line_to_add() {
    for variable in ["TF_CLI_CONFIG_FILE", "TERRAFORM_CONFIG"] {
        let mut home = Home::new();
        let file = home.write("ci.tfrc", "");
        home.set_env(variable, &file);
        let outcome = home.credbay(["--profile", "ci", "install"]).run().failed().says(variable);
        assert_eq!(home.read(&file), "");
        let line = outcome.stdout.lines().find(|line| line.trim().starts_with("credentials_helper"));
        home.write(&file, line.unwrap());
        assert_tofu_calls_credbay(&home, &["--profile", "ci"]);
        install(&home).ok();
    }
}

#[test]
fn install_is_not_misled_by_syntax_that_only_the_cli_config_has() {
    let home = Home::new();
    let overrides = "provider_installation {\n  dev_overrides {\n    \"acme/x\" = \"/x\"\n  }\n  direct {}\n}\n";
    home.write(".terraformrc", format!("{overrides}credentials_helper \"other\" {{}}\n"));
    install(&home).fails("line 7 of");
    home.write(".terraformrc", overrides);
    install(&home).ok().hides("warning");
}

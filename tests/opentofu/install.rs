//! `credbay install` and `uninstall` in an ordinary home.

use std::fs;
use std::os::unix::fs::MetadataExt;

use super::{HOST, TOKEN, assert_tofu_calls_credbay, install};
use crate::support::{Home, TOFU_HELPER, files_under};

const DROP_IN: &str = ".terraform.d/credbay.tfrc";
pub const HELPER: &str = ".terraform.d/plugins/terraform-credentials-credbay";

#[test]
fn install_adds_two_files_and_leaves_nothing_else_behind() {
    let home = Home::plain();
    let own = "# mine\r\ndisable_checkpoint = true";
    home.write(".terraformrc", own);
    install(&home).ok().stdout_has("stored, read and forgot").stderr_is("");
    let mut files = files_under(home.root());
    files.retain(|file| {
        !file.components().any(|part| [".cache", "Caches"].map(Some).contains(&part.as_os_str().to_str()))
    });
    assert_eq!(files, [DROP_IN, HELPER, ".terraformrc"].map(|name| home.path(name)));
    assert_eq!(home.read(".terraformrc"), own);
    assert_tofu_calls_credbay(&home, &[]);
}

#[test]
fn a_second_install_changes_nothing() {
    let home = Home::plain();
    let first = install(&home).ok();
    let inodes = || [DROP_IN, HELPER].map(|name| fs::symlink_metadata(home.path(name)).unwrap().ino());
    let before = inodes();
    install(&home).ok().stdout_is(&first.stdout);
    assert_eq!(inodes(), before);
}

#[test]
fn install_repairs_a_dangling_or_foreign_helper() {
    let home = Home::plain();
    home.script(HELPER, "exit 1");
    install(&home).ok();
    assert_tofu_calls_credbay(&home, &[]);
    fs::remove_file(home.path(HELPER)).unwrap();
    std::os::unix::fs::symlink(home.path("gone"), home.path(HELPER)).unwrap();
    install(&home).ok();
    assert_tofu_calls_credbay(&home, &[]);
    assert!(!home.path("gone").exists());
}

#[test]
fn uninstall_removes_the_helper_and_keeps_the_secrets() {
    let home = Home::plain();
    install(&home).ok();
    home.store(HOST, TOKEN).silent();
    home.credbay(["uninstall"]).run().ok().stdout_has("secrets are kept");
    assert!(!home.path(".terraform.d").exists());
    home.get(HOST).token(TOKEN);
    home.credbay(["uninstall"]).run().ok().stdout_has("nothing to remove");
}

#[test]
fn uninstall_keeps_the_users_files_and_points_at_their_own_block() {
    let home = Home::plain();
    let block = "\ncredentials_helper \"credbay\" {}\n";
    home.write(".terraformrc", block);
    let other = home.write(".terraform.d/plugins/terraform-provider-x", "");
    install(&home).ok();
    assert!(!home.path(DROP_IN).exists(), "it would override the user's block");
    assert_tofu_calls_credbay(&home, &[]);
    home.config("broken = [");
    home.credbay(["uninstall"]).run().ok().stdout_has("line 2 of");
    assert_eq!(home.read(".terraformrc"), block);
    assert!(other.exists() && !home.path(HELPER).exists());
}

#[test]
fn a_file_of_the_users_under_the_drop_ins_name_is_left_alone() {
    let home = Home::plain();
    home.write(DROP_IN, "disable_checkpoint = true\n");
    install(&home).fails("left alone");
    home.credbay(["uninstall"]).run().ok();
    assert_eq!(home.read(DROP_IN), "disable_checkpoint = true\n");
}

#[test]
fn install_stops_at_another_helper_before_it_changes_anything() {
    let home = Home::plain();
    home.write(".terraformrc", "\ncredentials_helper \"keychain\" {\n  args = []\n}\n");
    install(&home).fails("\"keychain\"").stderr_has("lines 2-4 of");
    assert!(!home.path(".terraform.d").exists());
}

#[test]
fn install_stops_at_a_broken_config_before_it_changes_anything() {
    let home = Home::plain();
    home.config("falback = []");
    install(&home).fails("fallback");
    assert!(!home.path(".terraform.d").exists());
}

#[test]
fn install_fails_where_a_versioned_copy_would_be_run_instead() {
    let home = Home::plain();
    let old = home.script(format!("{HELPER}_v0.0.1"), "echo {}");
    install(&home).failed().says(&format!("delete {}", old.display()));
    fs::remove_file(old).unwrap();
    install(&home).ok();
}

#[test]
fn install_says_why_it_cannot_write() {
    let mut home = Home::plain();
    home.make_read_only();
    install(&home).fails(TOFU_HELPER).stderr_has("Permission denied");
}

#[test]
fn flags_become_args_and_stay_text() {
    let home = Home::plain();
    let name = "it's \"${HOME}\" %{x} \\ é\n}.toml";
    let config = home.write(home.work().join(name), "[stores.local.settings]\ndir = \"tokens\"");
    home.credbay(["--config", name, "--profile", "work", "install"]).run().ok();
    let flags = ["--config", config.to_str().unwrap(), "--profile", "work"];
    assert_tofu_calls_credbay(&home, &flags);
    home.credbay(["doctor"]).run().ok().stdout_has("--profile=work");
}

#[test]
fn a_later_install_keeps_the_args_until_others_are_given() {
    let home = Home::plain();
    home.credbay(["--profile", "work", "install"]).run().ok();
    install(&home).ok();
    assert_tofu_calls_credbay(&home, &["--profile", "work"]);
    home.credbay(["--profile", "default", "install"]).run().ok();
    assert_tofu_calls_credbay(&home, &[]);
}

#[test]
fn install_fails_where_a_later_drop_in_overrides_its_args() {
    let home = Home::plain();
    home.write(".terraform.d/zz.tfrc", "credentials_helper \"credbay\" {}\n");
    home.credbay(["--profile", "work", "install"]).run().failed().says("zz.tfrc");
}

#[test]
fn variables_of_this_shell_are_pointed_out_and_not_made_permanent() {
    let home = Home::new();
    let outcome = home.credbay(["install"]).env("CREDBAY_PROFILE", "work").run();
    outcome.ok().stdout_has("CREDBAY_HOME is set").stdout_has("CREDBAY_PROFILE is set");
    assert_tofu_calls_credbay(&home, &[]);
}

#[test]
fn install_mentions_tokens_that_can_be_imported() {
    let home = Home::plain();
    install(&home).ok().hides("import");
    let saved = format!(r#"{{"credentials":{{"{HOST}":{{"token":"{TOKEN}"}}}}}}"#);
    home.write(".terraform.d/credentials.tfrc.json", saved);
    install(&home).ok().stdout_has("credbay import tfrc").stdout_has(HOST).hides(TOKEN);
}

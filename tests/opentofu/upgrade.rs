//! The installed helper outlives the place that it came from, and follows upgrades.

use std::fs;
use std::os::unix::fs::symlink;

use super::install::HELPER;
use super::{OFFLINE_HOST, assert_tofu_calls_credbay};
use crate::support::Home;

const NEXT_VERSION: &str = "echo this is the next version >&2; exit 1";

fn put_first_on_path(home: &mut Home, dir: &str) {
    let path = format!("{}:/usr/bin:/bin", home.path(dir).display());
    home.set_env("PATH", path);
}

#[track_caller]
fn assert_tofu_runs_the_next_version(home: &Home) {
    home.tofu(["logout", OFFLINE_HOST]).run().fails("this is the next version");
}

#[test]
fn after_cargo_installs_an_upgrade_the_helper_is_the_new_version() {
    let home = Home::plain();
    home.write(".cargo/.crates.toml", "");
    let installed = home.copy_of_credbay(".cargo/bin/credbay");
    home.command(&installed).arg("install").run().ok().stdout_has("links to");
    assert_tofu_calls_credbay(&home, &[]);
    // Cargo stages the new file and renames it over the old.
    fs::rename(home.script(".cargo/bin/staged", NEXT_VERSION), installed).unwrap();
    assert_tofu_runs_the_next_version(&home);
}

#[test]
fn after_a_package_manager_moves_its_link_the_helper_is_the_new_version() {
    let mut home = Home::plain();
    let link = home.path("brew/bin/credbay");
    fs::create_dir_all(home.path("brew/bin")).unwrap();
    symlink(home.copy_of_credbay("brew/Cellar/1/bin/credbay"), &link).unwrap();
    put_first_on_path(&mut home, "brew/bin");
    home.command(&link).arg("install").run().ok();
    fs::remove_dir_all(home.path("brew/Cellar/1")).unwrap();
    fs::remove_file(&link).unwrap();
    symlink(home.script("brew/Cellar/2/bin/credbay", NEXT_VERSION), &link).unwrap();
    assert_tofu_runs_the_next_version(&home);
}

#[test]
fn the_helper_follows_an_upgrade_by_uv_or_pipx_although_their_environment_has_a_cache_tag() {
    let mut home = Home::plain();
    home.write("tools/credbay/CACHEDIR.TAG", "");
    home.write("tools/credbay/pyvenv.cfg", "");
    let (binary, link) = (home.copy_of_credbay("tools/credbay/bin/credbay"), home.path(".local/bin/credbay"));
    fs::create_dir_all(home.path(".local/bin")).unwrap();
    symlink(&binary, &link).unwrap();
    put_first_on_path(&mut home, ".local/bin");
    home.command(&link).arg("install").run().ok().stdout_has("links to");
    fs::remove_dir_all(home.path("tools/credbay")).unwrap();
    home.script(&binary, NEXT_VERSION);
    assert_tofu_runs_the_next_version(&home);
}

#[test]
fn the_helper_survives_the_removal_of_a_checkout_or_an_unpacked_archive() {
    for dir in ["gone/target/release", "gone/target/bin", "gone/target/venv/bin", "gone/credbay-0.1.0"] {
        let mut home = Home::plain();
        home.write("gone/target/CACHEDIR.TAG", "");
        // `uvx` keeps its environments in a cache.
        home.write("gone/target/venv/pyvenv.cfg", "");
        put_first_on_path(&mut home, dir);
        let binary = home.copy_of_credbay(format!("{dir}/credbay"));
        home.command(binary).arg("install").run().ok().stdout_has("is a copy");
        fs::remove_dir_all(home.path("gone")).unwrap();
        assert_tofu_calls_credbay(&home, &[]);
    }
}

#[test]
fn a_copy_gives_way_to_a_link_once_credbay_is_properly_installed() {
    let mut home = Home::plain();
    super::install(&home).ok().stdout_has("is a copy");
    let installed = home.copy_of_credbay(".local/bin/credbay");
    put_first_on_path(&mut home, ".local/bin");
    home.command(&installed).arg("install").run().ok();
    assert_eq!(fs::read_link(home.path(HELPER)).unwrap(), installed);
    home.command(&installed).arg("uninstall").run().ok();
    assert!(installed.exists());
}

//! A store's directory that can't be found is never taken for an empty store.

use std::fs;

use crate::support::{Home, files_under, home_with};

const ON_A_DISK: &str = "[stores.local]\nsettings.dir = '~/disk/tokens'";

#[test]
fn a_directory_that_has_held_entries_and_is_gone_is_an_error_until_it_is_made_again() {
    let home = home_with(ON_A_DISK);
    home.get("a.example").absent();
    home.forget("a.example").silent();
    home.store("a.example", "t0ken").silent();
    fs::rename(home.path("disk"), home.path("unmounted")).unwrap();
    for outcome in
        [home.get("a.example"), home.forget("a.example"), home.store("b.example", "t"), home.credbay(["list"]).run()]
    {
        outcome.fails("disk/tokens has held this store's entries").stderr_has("start over");
    }
    assert!(!home.path("disk").exists());
    fs::create_dir_all(home.path("disk/tokens")).unwrap();
    home.get("a.example").absent();
}

#[test]
fn finding_an_entry_that_was_stored_elsewhere_counts_as_having_held_one() {
    let home = home_with(ON_A_DISK);
    home.store("a.example", "t0ken").silent();
    fs::remove_dir_all(home.credbay_path("state/used-directories")).unwrap();
    home.get("a.example").token("t0ken");
    fs::remove_dir_all(home.path("disk")).unwrap();
    home.get("a.example").fails("is gone");
}

#[test]
#[cfg(unix)]
fn with_no_home_directory_nothing_is_reported_as_forgotten() {
    let home = Home::plain();
    home.helper(["forget", "a.example"]).env("HOME", "relative").run().fails("there is no home directory");
    home.helper(["get", "a.example"]).env("HOME", "relative").run().absent();
}

#[test]
#[cfg(target_os = "linux")]
fn an_absolute_xdg_directory_counts_even_where_home_is_relative() {
    let home = Home::plain();
    home.write("xdg/credbay/config.toml", "[stores.env]\nsettings.prefix = 'MINE_'");
    let get = home.helper(["get", "a.example"]).env("HOME", "relative").env("XDG_CONFIG_HOME", home.path("xdg"));
    get.env("MINE_a_example", "t0ken").run().token("t0ken");
}

#[test]
fn the_error_for_a_damaged_entry_names_the_real_folder() {
    let home = Home::new();
    home.store("a.example", "t0ken").silent();
    let folder = home.credbay_path("data/local");
    fs::write(&files_under(&folder)[0], "damaged").unwrap();
    home.get("a.example").fails(folder.to_str().unwrap());
}

#[test]
#[cfg(unix)]
fn a_limit_on_the_size_of_files_costs_the_audit_line_and_not_the_answer() {
    let home = Home::new();
    home.store("a.example", "t0ken").silent();
    home.command("sh").args(["-c", "ulimit -f 0; exec credbay get a.example"]).run().token("t0ken");
}

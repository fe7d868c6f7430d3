//! The user's config comes through an edit as they wrote it.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use super::{add, config_text, pin};
use crate::support::{Home, guest};

const COMMENTED: &str = "\
# Our stores.
fallback = [ 'env',   'local' ] # in this order

[stores.team] # shared
plugin = 'file'
# read_only = true
";

fn added() -> String {
    format!("\n[stores.acme]\n{}\n\n[stores.acme.allow]\ndata = true\n", pin(&guest("wrong")))
}

#[test]
fn adding_only_appends_and_removing_restores_the_file() {
    for before in [COMMENTED, "# Only a comment.\n", "audit = false\n"] {
        let home = Home::new();
        home.config(before);
        add(&home, &guest("wrong")).arg("--yes").run().ok();
        assert_eq!(config_text(&home), before.to_owned() + &added());
        home.credbay(["plugin", "remove", "acme"]).run().ok();
        assert_eq!(config_text(&home), before);
    }
}

#[test]
fn a_byte_order_mark_utf_16_and_crlf_are_kept() {
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let home = Home::new();
    for encode in encodings {
        // With no final newline, either.
        home.config(encode(COMMENTED.trim_end()));
        add(&home, &guest("wrong")).arg("--yes").run().ok();
        assert_eq!(fs::read(home.config_path()).unwrap(), encode(&(COMMENTED.to_owned() + &added())));
    }
}

#[test]
fn a_linked_config_stays_a_link_and_keeps_its_mode() {
    let home = Home::new();
    let real = home.write("dotfiles/credbay.toml", COMMENTED);
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    fs::create_dir_all(home.credbay_path("")).unwrap();
    symlink(&real, home.config_path()).unwrap();
    add(&home, &guest("wrong")).arg("--yes").run().ok();
    assert!(home.config_path().is_symlink());
    assert_eq!(home.read(&real), COMMENTED.to_owned() + &added());
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    home.credbay(["plugin", "list"]).run().ok().stdout_has("acme: wrong");
}

#[test]
fn a_config_with_a_mistake_is_reported_and_left_alone() {
    let home = Home::new();
    let broken = "[stores.team]\ntoken = hunter2\n";
    home.config(broken);
    add(&home, &guest("wrong")).arg("--yes").run().fails("config.toml:2").hides("hunter2");
    assert_eq!(config_text(&home), broken);
}

#[test]
fn changing_a_store_keeps_the_comments_inside_it() {
    let (home, plugin) = (Home::new(), guest("rogue"));
    add(&home, &plugin).arg("--yes").run().ok();
    let config = |hosts: &str, variable: &str, granted: &str| {
        format!(
            "[stores.acme]\n# Built by CI.\n{} # pinned\nhosts = [\"a.example\"{hosts}] # ours\n\n\
             [stores.acme.settings]\n# Which one.\nwanted_variable = \"{variable}\" # for now\n\n\
             [stores.acme.allow]\nenv = [\"OLD\"{granted}] # agreed\n\n# The next.\n[stores.z]\nplugin = \"file\"\n",
            pin(&plugin)
        )
    };
    home.config(config("", "OLD", ""));
    add(&home, &plugin).args(["--yes", "--host=b.example", "--host=a.example", "--set=wanted_variable=NEW"]).run().ok();
    assert_eq!(config_text(&home), config(", \"b.example\"", "NEW", ", \"NEW\""));
}

#[test]
fn every_way_to_write_a_table_can_be_added_to_and_removed() {
    let (home, plugin) = (Home::new(), guest("rogue"));
    add(&home, &plugin).arg("--yes").run().ok();
    home.write("old/file", "old");
    let directory = format!("--set=wanted_directory={}", home.write("new/file", "new").parent().unwrap().display());
    let (pin, old) = (pin(&plugin), "path = \"~/old\", at = \"/in\"");
    for config in [
        "stores = { other = { plugin = \"file\" } }\n".to_owned(),
        "stores.other.plugin = \"file\"\n".to_owned(),
        format!("[stores]\nacme = {{ {pin}, allow = {{ dirs = [{{ {old} }}] }} }}\n"),
        format!("[stores]\nacme.{pin}\nacme.allow.dirs = [{{ {old} }}]\n"),
        format!(
            "[stores.acme]\n{pin}\n[[stores.acme.allow.dirs]]\n{}\n[stores.other]\nplugin = \"file\"\n",
            old.replace(", ", "\n")
        ),
    ] {
        home.config(&config);
        add(&home, &plugin).args(["--yes", &directory]).run().ok();
        home.credbay(["secret", "get", "--store", "acme", "read /in file"]).run().ok().stdout_is("new");
    }
    home.credbay(["plugin", "remove", "acme"]).run().ok();
    assert_eq!(config_text(&home), "[stores.other]\nplugin = \"file\"\n");
}

#[test]
fn removing_keeps_the_comments_above_the_store_and_mends_the_fallback() {
    let home = Home::new();
    let pin = pin(&guest("wrong"));
    let other = "\n# The team's.\n[stores.team]\nplugin = \"file\"\n";
    home.config(format!("fallback = [\"acme\", \"local\"] # ours\n\n# All stores.\n[stores.acme]\n{pin}\n{other}"));
    home.credbay(["plugin", "remove", "acme"]).run().ok();
    assert_eq!(config_text(&home), format!("fallback = [\"local\"] # ours\n\n# All stores.\n{other}"));
}

#[test]
fn plugins_that_are_added_at_once_all_land() {
    let home = Home::new();
    add(&home, &guest("wrong")).arg("--yes").run().ok();
    let start = |name| home.credbay(["plugin", "add", "--yes", "--store", name]).arg(guest("wrong")).spawn();
    for running in ["a", "b", "c"].map(start) {
        running.wait().ok();
    }
    assert_eq!(config_text(&home).matches("sha256").count(), 4);
}

//! The size of a config file, and the costliest things that fit in one.

use std::fs::File;

use super::MIB;
use crate::support::Home;

const LIMIT: usize = 4 * MIB;
const TOO_LARGE: &str = "limit of 4 MiB";
const HOST: &str = "app.example";

/// `start`, then as many numbered items as fit in the limit, then `end`.
fn filled(start: &str, item: impl Fn(usize) -> String, end: &str) -> String {
    let mut text = start.to_owned();
    for item in (0..).map(item) {
        if text.len() + item.len() + end.len() > LIMIT {
            break;
        }
        text += &item;
    }
    text + end
}

#[test]
fn a_config_of_four_mebibytes_is_read_to_its_end_and_one_byte_more_is_refused() {
    let home = Home::new().capped(128);
    let config = filled("#", |_| "x".into(), "\nfallback = [\"env\"]");
    home.config(&config).store(HOST, "t0ken").fails("`env` is read-only");
    home.config(config + "\n").get(HOST).fails(TOO_LARGE).stdout_is("");
}

#[test]
fn a_huge_or_endless_file_is_refused_without_being_held() {
    let home = Home::new().capped(64);
    File::create(home.path("huge")).unwrap().set_len(1 << 40).unwrap();
    for path in [home.path("huge").to_str().unwrap(), "/dev/zero"] {
        home.credbay(["--config", path, "get", HOST]).run().fails(TOO_LARGE);
        home.credbay(["import", "tfrc", path]).run().fails(TOO_LARGE);
        home.config(format!("[stores.local.settings]\nlayout = {{ file = {path:?} }}"));
        home.get(HOST).fails("limit of 1 MiB");
    }
}

#[test]
fn a_config_that_is_all_stores_or_all_hosts_still_routes() {
    let home = Home::new().capped(512);
    let store = |n| format!("[stores.s{n}]\nplugin = \"file\"\nhosts = [\"h{n}.example\"]\n");
    let hosts = filled("[stores.many]\nplugin = \"file\"\nhosts = [", |n| format!("\"h{n}.example\","), "]");
    for config in [hosts, filled("", store, "")] {
        home.config(config).get("h50000.example").absent();
    }
}

#[test]
fn thousands_of_gocd_stores_are_checked_against_each_other_within_the_cap() {
    let home = Home::new().capped(512);
    let store = |n, dir| format!("[stores.s{n}]\nplugin = 'file'\ngocd = true\nsettings.dir = '~/gocd/{dir}'\n");
    let stores: String = (0..4000).map(|n| store(n, n)).collect();
    home.config(&stores).get(HOST).absent();
    home.config(stores + &store(4000, 3999)).get(HOST).fails("`s3999` can see the directory");
}

#[test]
fn a_long_list_under_a_long_name_is_not_multiplied_out() {
    let home = Home::new().capped(512);
    home.config(filled(&format!("{} = [", "n".repeat(3 * MIB)), |_| "1,".into(), "]"));
    let refusal = home.get(HOST).fails("unknown option");
    assert!(refusal.stderr.len() < 1000, "the message has {} bytes", refusal.stderr.len());
}

#[test]
fn endless_nesting_is_an_error_and_no_overflow() {
    let home = Home::new().capped(1024);
    for (start, level) in [("a = ", "["), ("a = ", "{ a = "), ("", "a.")] {
        home.config(filled(start, |_| level.into(), "a = 1")).get(HOST).fails("config.toml:1");
    }
}

#[test]
fn a_cli_config_that_is_all_entries_or_all_nesting_is_read_or_refused() {
    let home = Home::new().capped(1024);
    let import = |text: String| home.credbay(["import", "tfrc"]).arg(home.write("old.tfrc", text)).run();
    let entry = |n| format!("\"h{n}.example\": {{}},\n");
    import(filled("{\"credentials\": {", entry, "\"a\": {}}, \"credentials_helper\": 1}")).fails("must be a block");
    // Brackets in a string or a comment must not pass for closing ones.
    for level in ["[", "[\"]\",", "[/*]*/", "a?", "a?a:", "1+", "- ", "!\t", "a."] {
        import(filled("credentials = ", |_| level.into(), "a")).code(1).says("old.tfrc");
    }
}

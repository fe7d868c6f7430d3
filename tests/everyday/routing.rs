use std::fs;

use super::{home_with, keys_of, put};
use crate::support::{GIT_HELPER, Response, Server, files_under};

const CLAIMS: &str = r#"
[stores.wide]
plugin = "file"
hosts = ["*.corp.example"]
[stores.narrow]
plugin = "file"
hosts = ["*.eu.corp.example", "*.corp.example:8443"]
[stores.exact]
plugin = "file"
hosts = ["https://One.EU.corp.example/"]
"#;

#[test]
fn the_most_specific_pattern_wins_and_others_fall_back() {
    let home = home_with(CLAIMS);
    let hosts = ["a.b.corp.example", "a.eu.corp.example", "a.corp.example:8443", "one.eu.corp.example"];
    for host in hosts.into_iter().chain(["corp.example", "xcorp.example", "a.corp.example:9"]) {
        home.store(host, host).silent();
        home.get(host).token(host);
    }
    assert_eq!(keys_of(&home, "wide"), "a.b.corp.example\n");
    assert_eq!(keys_of(&home, "narrow"), "a.corp.example:8443\na.eu.corp.example\n");
    assert_eq!(keys_of(&home, "exact"), "one.eu.corp.example\n");
    assert_eq!(keys_of(&home, "local"), "a.corp.example:9\ncorp.example\nxcorp.example\n");
}

#[test]
fn a_claimed_host_is_asked_of_no_other_store() {
    let home = home_with(CLAIMS);
    put(&home, "local", "a.corp.example", "stale");
    home.get("a.corp.example").absent();
}

#[test]
fn absence_moves_on_to_the_next_store_and_an_error_does_not() {
    let home = home_with("fallback = ['first', 'local']\n[stores.first]\nplugin = 'file'");
    put(&home, "local", "a.example", "second");
    home.get("a.example").token("second");
    put(&home, "first", "a.example", "first");
    home.get("a.example").token("first");
    fs::write(&files_under(home.credbay_path("data/first"))[0], "damaged").unwrap();
    home.get("a.example").fails("store `first`").stdout_is("");
}

#[test]
fn store_fails_before_writing_what_a_variable_would_hide() {
    let mut home = home_with("");
    home.set_env("CREDBAY_TOKEN_a_example", "from-env");
    home.store("a.example", "new").fails("the store `env` already has it").stderr_has("CREDBAY_TOKEN_");
    assert_eq!(keys_of(&home, "local"), "");
}

#[test]
fn forget_deletes_wherever_it_can_and_names_what_is_left() {
    let home = home_with("fallback = ['env', 'first', 'local']\n[stores.first]\nplugin = 'file'");
    put(&home, "first", "a.example", "1");
    put(&home, "local", "a.example", "2");
    home.helper(["forget", "a.example"])
        .env("CREDBAY_TOKEN_a_example", "3")
        .run()
        .fails("the store `env` still has it");
    home.get("a.example").absent();
}

#[test]
fn a_read_only_store_keeps_its_token_through_a_logout() {
    let config = "[stores.team]\nplugin = 'file'\nhosts = ['*.example']\n";
    let home = home_with(config);
    home.store("a.example", "shared").silent();
    home.config(format!("{config}read_only = true"));
    home.forget("a.example").fails("read_only = true");
    home.store("a.example", "mine").fails("read-only");
    home.credbay(["secret", "rm", "--store", "team", "a.example"]).run().fails("read-only");
    home.get("a.example").token("shared");
    home.forget("b.example").silent();
}

#[test]
fn ask_first_stores_are_read_first_and_are_the_only_ones_changed() {
    let config = |first: &str| format!("[stores.team]\nplugin = 'file'\nhosts = ['*.example']\nask_first = [{first}]");
    let home = home_with(&config("'env', 'local'"));
    put(&home, "team", "a.example", "shared");
    home.store("a.example", "mine").silent();
    home.get("a.example").token("mine");
    home.helper(["get", "a.example"]).env("CREDBAY_TOKEN_a_example", "job").run().token("job");
    home.credbay(["forget", "a.example"]).run().ok().stderr_is("The store `team` keeps its token for a.example.\n");
    home.get("a.example").token("shared");
    home.config(config("'env'"))
        .store("a.example", "mine")
        .fails("no store in the `ask_first` of `team` can be written");
    home.get("a.example").token("shared");
}

#[test]
fn a_login_goes_to_the_claimant_or_the_first_fallback_store_or_local_whichever_is_personal_and_writable() {
    let store = |config: &str| {
        let home = home_with(config);
        let stored = home.named(GIT_HELPER, ["store"]).stdin("url=https://me:mine@a.example\n").run();
        (home, stored)
    };
    let claimant = "[stores.team]\nplugin = 'file'\nhosts = ['a.example']";
    let second = "fallback = ['env', 'mine', 'local']\n[stores.mine]\nplugin = 'file'";
    for (config, expected) in [
        (claimant.to_owned(), "team"),
        (format!("{claimant}\nread_only = true"), "local"),
        (format!("fallback = []\n{claimant}\nallow.programs.list = ['true']"), "local"),
        (format!("{second}\n{claimant}\npersonal = false"), "mine"),
        (format!("{second}\nallow.http = ['https://b.example']"), "local"),
    ] {
        let (home, stored) = store(&config);
        stored.silent();
        assert_eq!(keys_of(&home, expected), "git:a.example\n", "{config}");
        home.named(GIT_HELPER, ["get"]).stdin("url=https://a.example\n").run().ok().stdout_has("password=mine");
    }
    store("stores.local.personal = false").1.fails("only in a personal store");
}

#[test]
fn with_no_fallback_an_unclaimed_host_has_nothing_and_can_store_nothing() {
    let home = home_with("fallback = []");
    home.get("a.example").absent();
    home.store("a.example", "t").fails("no store is asked about this host");
}

#[test]
fn the_public_registries_reach_a_network_store_only_by_name() {
    let backend = Server::http(|_| Response::text(403, "{}"));
    let config = |hosts: &str| {
        let settings = format!("address = '{}', path = 'kv/tofu', token = 't0ken'", backend.url());
        format!(
            "fallback = ['v', 'local']\n[stores.v]\nplugin = 'vault'\nhosts = [{hosts}]\nsettings = {{ {settings} }}"
        )
    };
    let home = home_with(&config("'*.opentofu.org'"));
    put(&home, "local", "registry.terraform.io", "public");
    home.get("registry.opentofu.org").absent();
    home.get("registry.terraform.io").token("public");
    assert_eq!(backend.connections(), 0);
    home.config(config("'registry.opentofu.org'")).get("registry.opentofu.org").fails("store `v`");
    assert!(backend.connections() > 0);
}

#[test]
fn a_stored_value_is_an_object_or_a_bare_token() {
    let home = home_with("");
    put(&home, "local", "a.example", "\u{feff} bare\"token\r\n");
    home.get("a.example").token("bare\"token");
    put(&home, "local", "a.example", "\u{feff}\n{\"token\": \"t\", \"n\": 1.0}\n");
    home.get("a.example").ok().stdout_is("{\"token\": \"t\", \"n\": 1.0}\n");
    for (value, cause) in
        [("", "empty"), ("two\nlines", "control character"), ("{\"token\":1}", "not a string"), ("{", "not valid JSON")]
    {
        home.forget("a.example").silent();
        put(&home, "local", "a.example", value);
        home.get("a.example").fails(cause).stdout_is("");
    }
}

//! What `extends` takes from another store, and what it refuses. tests/people has the shared login.

use crate::support::{home_with, set_policy};

const VAULT: &str = "[stores.team]\nplugin = 'vault'\nsettings = { address = 'http://127.0.0.1:1', path = 'secret' }\n";

#[test]
fn settings_are_taken_through_a_chain_and_a_stores_own_win() {
    let mut home = home_with(
        "stores.a = { plugin = 'env', settings.prefix = 'A_' }\nstores.b.extends = 'a'\nstores.c.extends = 'b'\n\
         stores.mine.extends = 'local'",
    );
    home.set_env("A_key", "plum").credbay(["secret", "get", "c:key"]).run().ok().stdout_is("plum");
    home.credbay(["secret", "set", "mine:key"]).stdin("fig").run().ok();
    home.credbay(["secret", "get", "local:key"]).run().fails("has no key");
}

#[test]
fn nothing_that_could_lead_the_login_elsewhere_can_be_changed() {
    for (table, cause) in [
        ("settings.address = 'http://127.0.0.1:2'", "config.toml:6: a store with `extends` can't set `address`"),
        ("allow.http = ['https://a.example']", "config.toml:6: a store with `extends` has the other store's `allow`"),
        ("tls.proxy = 'http://127.0.0.1:2'", "has the other store's `tls`"),
        ("plugin = 'file'", "has the other store's `plugin`"),
    ] {
        let home = home_with(&format!("{VAULT}[stores.db]\nextends = 'team'\n{table}\n[stores.last]\nextends = 'db'"));
        home.credbay(["secret", "get", "last:key"]).run().fails(cause);
    }
}

#[test]
fn a_wrong_name_a_cycle_and_a_mix_of_gocd_and_hosts_are_refused() {
    for (config, cause) in [
        ("[stores.db]\nextends = 'tean'", "there is no store named `tean`; did you mean `team`"),
        ("[stores.a]\nextends = 'b'\n[stores.b]\nextends = 'a'", "cycle"),
        ("hosts = ['a.example']\n[stores.ci]\nextends = 'team'\ngocd = true", "never name each other"),
        (
            "gocd = true\n[stores.a]\nextends = 'team'\n[stores.b]\nextends = 'a'\nhosts = ['a.example']",
            "never name each other",
        ),
    ] {
        home_with(&format!("{VAULT}{config}")).credbay(["list"]).run().fails(cause);
    }
}

#[test]
fn a_locked_store_locks_the_one_that_it_extends() {
    let mut home = home_with("stores.team.settings.address = 'https://other.example'");
    let system = home.write("system.toml", format!("{VAULT}[stores.db]\nextends = 'team'"));
    home.set_env("CREDBAY_SYSTEM_CONFIG", system);
    set_policy(&mut home, "locked = ['db']");
    home.credbay(["list"]).run().fails("locks the store `team`");
}

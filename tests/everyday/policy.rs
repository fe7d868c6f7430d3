//! The administrator's policy.

use std::fs;

use sha2::{Digest, Sha256};

use super::{home_with, put};
use crate::support::{Home, native, repository, set_policy};

/// The env plugin as a third party's, serving a.example. Gives its pin.
fn with_third_party(lines: &str) -> (Home, String) {
    let path = repository().join("host/bundled/env.wasm");
    let pin = data_encoding::HEXLOWER.encode(&Sha256::digest(fs::read(&path).unwrap()));
    let store = format!("[stores.acme]\nplugin = {{ path = {path:?}, sha256 = '{pin}' }}\nhosts = ['a.example']");
    let mut home = home_with(&format!("{store}\nallow.env = ['CREDBAY_TOKEN_*']\n{lines}"));
    home.set_env("CREDBAY_TOKEN_a_example", "t0ken");
    (home, pin)
}

#[test]
fn only_listed_plugins_run_and_no_cache_outlives_a_revocation() {
    let (mut home, pin) = with_third_party("cache = '1h'");
    let other = "0".repeat(64);
    for allowing in ["deny = ['programs']".to_owned(), format!("plugins = ['{other}', '{}']", pin.to_uppercase())] {
        set_policy(&mut home, &allowing);
        home.get("a.example").token("t0ken");
    }
    for (refusing, cause) in [
        (format!("plugins = ['{other}']"), "not among its `plugins`"),
        ("plugins = []".to_owned(), "not among its `plugins`"),
        ("publishers = []".to_owned(), "has no `from`"),
        (format!("plugins = ['{pin}']\nrevoked = ['{pin}']"), "has revoked the plugin"),
        ("deny = ['env']".to_owned(), "denies every store the grant `env`"),
    ] {
        set_policy(&mut home, &refusing);
        home.get("a.example").fails(cause).stderr_has(&native("etc/policy.toml")).stdout_is("");
        put(&home, "local", "bundled", "still works");
    }
}

#[test]
fn a_denied_kind_of_grant_is_refused_to_bundled_plugins_too() {
    for (lines, kind) in [
        ("allow.programs = { read = ['true'] }", "programs"),
        ("allow.plain_http = ['http://vault.invalid']", "plain_http"),
        ("settings.dir = '~/kept'", "dirs"),
    ] {
        let mut home = home_with(&format!("[stores.local]\n{lines}"));
        home.get("a.example").absent();
        set_policy(&mut home, "deny = ['programs', 'plain_http', 'dirs']");
        home.get("a.example").fails(&format!("denies every store the grant `{kind}`"));
    }
}

#[test]
fn a_policy_that_cannot_be_read_or_trusted_stops_everything() {
    let mut home = Home::new();
    for (policy, cause) in [
        ("\nplugin = []", "policy.toml:2: unknown option `plugin`; did you mean `plugins`?"),
        ("revoked = ['77ac']", "policy.toml:1: `revoked` must be 64 hex digits"),
        ("deny = ['program']", "did you mean `programs`?"),
        ("", "policy.toml is empty"),
        ("# Only a comment.", "policy.toml is empty"),
        ("require = ['sealed']", "`seal`, `audit` and `keychain`"),
        ("version = 2", "reads policy version 1 only"),
        ("[[publishers]]\nrepository = 'a.example/*'\nkey = 'missing.pub'", &native("etc/missing.pub does not exist")),
        ("[[publishers]]\nrepository = 'a.example/*'\nkey = 'policy.toml'", "policy.toml:3: `key`"),
        ("[[publishers]]\nrepository = 'a.example*'\nkey = 'k'", "`repository` must be like"),
    ] {
        set_policy(&mut home, policy);
        home.get("a.example").fails(cause).stdout_is("");
    }
    #[cfg(unix)]
    for (path, mode) in [("etc/policy.toml", 0o664), ("etc/policy.toml", 0o646), ("etc", 0o777)] {
        set_policy(&mut home, "revoked = []");
        home.get("a.example").absent();
        crate::support::set_mode(home.path(path), mode);
        home.get("a.example").fails("others can write to");
    }
    fs::remove_file(home.path("etc/policy.toml")).unwrap();
    home.get("a.example").fails("which CREDBAY_POLICY names, does not exist");
}

#[test]
fn a_plugin_that_is_not_synced_is_never_fetched_by_a_lookup() {
    let server = crate::support::Server::http(|_| crate::support::Response::text(404, ""));
    let plugin = format!("{{ from = '{}/acme.wasm', sha256 = '{}' }}", server.url(), "0".repeat(64));
    let home = home_with(&format!("[stores.acme]\nplugin = {plugin}\nhosts = ['a.example']"));
    home.get("a.example").fails("run `credbay plugin sync`");
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_publisher_vouches_only_for_signed_plugins_from_its_own_repositories() {
    let (mut home, pin) = with_third_party("");
    home.write(
        home.credbay_path(format!("cache/plugins/{pin}.wasm")),
        fs::read(repository().join("host/bundled/env.wasm")).unwrap(),
    );
    home.write("etc/corp.pub", rcgen::KeyPair::generate().unwrap().public_key_pem());
    set_policy(&mut home, "[[publishers]]\nrepository = 'registry.example/credbay/*'\nkey = 'corp.pub'");
    for (repository, cause) in
        [("credbay/acme", "it must be signed by the publisher"), ("credbay-evil/acme", "no publisher has")]
    {
        let plugin = format!("{{ from = 'oci://registry.example/{repository}:1', sha256 = '{pin}' }}");
        home.config(format!("[stores.acme]\nplugin = {plugin}\nhosts = ['a.example']")).get("a.example").fails(cause);
    }
    home.credbay(["config", "show"]).run().ok().stdout_has("signed builds from registry.example/credbay/*");
}

#[test]
fn it_can_require_sealing_the_audit_log_and_a_short_cache() {
    let mut home = Home::new();
    set_policy(&mut home, "require = ['seal', 'audit']\nmax_cache = '1h'");
    for (config, cause) in [
        ("stores.local.seal = false", "requires `seal = true`"),
        ("stores.local = { seal = false, settings.dir = '~/kept' }", "requires `seal = true`"),
        ("audit = false", "requires the audit log"),
        ("stores.local.cache = '61m'", "allows `cache` of at most 1h"),
        ("stores.local.offline = '8760h'", "allows `offline` of at most 1h"),
    ] {
        home.config(config).store("a.example", "t0ken").fails(cause);
    }
    home.assert_nowhere("t0ken");
    home.config("stores.local = { seal = false, read_only = true }").get("a.example").absent();
    home.config("stores.local = { cache = '1h', offline = '1h' }").store("a.example", "t0ken").silent();
    home.credbay(["config", "show"]).run().stdout_has("it requires seal, audit; answers are kept for at most 1h");
}

#[test]
fn a_locked_store_is_changed_by_no_file_of_the_users() {
    let mut home = Home::new();
    set_policy(&mut home, "locked = ['team']");
    home.write("etc/more.toml", "stores.team.settings.prefix = 'TEAM_'");
    let system = home
        .write("etc/config.toml", "include = ['more.toml']\nstores.team = { plugin = 'env', hosts = ['a.example'] }");
    home.set_env("CREDBAY_SYSTEM_CONFIG", system).set_env("TEAM_a_example", "t0ken");
    home.config("stores.mine = { plugin = 'file', hosts = ['b.example'] }").get("a.example").token("t0ken");
    home.write("credbay/mine.toml", "stores.team.timeout = '1s'");
    for config in ["stores.team.cache = '1h'", "include = ['mine.toml']", "stores.local.hosts = ['A.example']"] {
        home.config(config).get("a.example").fails("locks the store `team`");
    }
}

#[test]
fn a_locked_store_loses_no_host_to_a_closer_pattern() {
    let mut home = Home::new();
    set_policy(&mut home, "locked = ['team']");
    let system = home.write("etc/config.toml", "stores.team = { plugin = 'env', hosts = ['*.corp.example'] }");
    home.set_env("CREDBAY_SYSTEM_CONFIG", system);
    for host in ["a.corp.example", "*.eu.corp.example", "*.corp.example"] {
        home.config(format!("stores.local.hosts = ['{host}']")).get("a.corp.example").fails("locks the store `team`");
    }
    for host in ["corp.example", "*.example", "a.corp.example:8443"] {
        home.config(format!("stores.local.hosts = ['{host}']")).get("a.corp.example").absent();
    }
}

#[test]
fn a_local_build_is_inspected_under_any_policy_and_tested_only_where_it_says() {
    let (mut home, pin) = with_third_party("");
    let file = repository().join("host/bundled/env.wasm");
    let run = |home: &Home, words: &str| home.credbay(words.split(' ')).arg(&file).run();
    set_policy(&mut home, "plugins = []");
    run(&home, "plugin inspect").ok();
    run(&home, "plugin test --yes").fails("`testing = true`");
    set_policy(&mut home, "plugins = []\ntesting = true");
    run(&home, "plugin test --yes").ok();
    run(&home, "plugin add --yes --store new").fails("not among its `plugins`");
    home.get("a.example").fails("not among its `plugins`");
    set_policy(&mut home, &format!("revoked = ['{pin}']\ntesting = true"));
    run(&home, "plugin test --yes").fails("has revoked");
}

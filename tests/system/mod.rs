//! The config and the policy at their fixed paths, in a mount namespace with an /etc of its own.

#![cfg(target_os = "linux")]

use crate::support::{Home, Run, tool};

/// Runs `credbay` where /etc/credbay is this home's `etc`. The machine's own /etc is never written.
fn with_etc(home: &Home, arguments: &[&str]) -> Run {
    let script = "set -e; mount -t tmpfs -o mode=755 none /etc; cp -R ~/etc /etc/credbay; chmod -R go-w /etc/credbay; \
                  exec credbay \"$@\"";
    home.command(tool("unshare")).args(["--map-root-user", "--mount", "sh", "-c", script, "sh"]).args(arguments)
}

#[test]
fn the_system_config_is_read_without_any_variable_and_is_protected_when_another_is_named() {
    let mut home = Home::new();
    home.write("etc/config.toml", "stores.env.settings.prefix = 'CORP_'");
    home.set_env("CORP_a_example", "corp");
    with_etc(&home, &["get", "a.example"]).run().token("corp");
    home.set_env("CREDBAY_SYSTEM_CONFIG", "/dev/null");
    with_etc(&home, &["get", "a.example"]).run().absent();
    home.config("stores.local.settings.dir = '/etc/credbay'");
    with_etc(&home, &["get", "a.example"]).run().fails("it overlaps the config");
}

#[test]
fn no_flag_or_variable_loosens_the_system_policy() {
    let home = Home::new();
    home.write("etc/policy.toml", "deny = ['data']");
    let (lax, strict) = (home.write("lax.toml", "deny = []"), home.write("strict.toml", "deny = ['env']"));
    home.command("chmod").args(["-R", "go-w"]).arg(home.dir()).run().ok();
    let get = |flags: &[&str]| with_etc(&home, &[flags, &["get", "a.example"]].concat());
    for run in [
        get(&[]),
        get(&["--profile", "work"]),
        get(&["--config", "/dev/null"]),
        get(&[]).env("CREDBAY_SYSTEM_CONFIG", "/dev/null"),
        get(&[]).env("CREDBAY_POLICY", lax),
    ] {
        run.run().fails("the policy /etc/credbay/policy.toml denies every store the grant `data`");
    }
    let from_variable = || get(&[]).env("CREDBAY_TOKEN_a_example", "t0ken");
    from_variable().run().token("t0ken");
    from_variable().env("CREDBAY_POLICY", strict).run().fails("strict.toml denies");
}

#[test]
fn a_config_that_a_variable_names_is_not_the_systems_to_its_policy() {
    let home = Home::new();
    home.write("etc/policy.toml", "locked = ['local']");
    let config = home.write("etc/config.toml", "stores.local.timeout = '1m'");
    let get = || with_etc(&home, &["get", "a.example"]);
    get().run().absent();
    get().env("CREDBAY_SYSTEM_CONFIG", config).run().fails("locks the store `local`");
}

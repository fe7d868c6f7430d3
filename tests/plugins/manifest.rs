//! A third party's manifest is a proposal: only what the user agrees to reaches the config.

use std::fs;

use super::{add, config_text};
use crate::support::{Home, adjusted, files_under, put, read, repository};

/// Its `token` comes from a command that leaves a trace when it runs.
const WITH_SOURCES: &str = r#"
seal = true
settings = { mode = "plain", token = { command = ["sh", "-c", "touch ~/ran; echo hunter2"] } }
tls.server_name = "inner.test"
allow.env = ["ACME_ZONE"]
"#;

const WITH_CONDITIONS: &str = r#"
[when.mode.cli.allow]
programs = { read = ["echo", "{key}"] }
[when.mode.helm.allow]
plain_http = ["http://vault.vault.test:8200"]
"#;

#[test]
fn inspect_shows_it_as_text_and_resolves_nothing() {
    let home = Home::new();
    let inspect = |manifest: &str| home.credbay(["plugin", "inspect"]).arg(adjusted(&home, "acme 1", manifest)).run();
    inspect(WITH_SOURCES).ok().stdout_has("grants nothing by itself:\n  seal = true\n  settings = { mode");
    assert!(!home.path("ran").exists());
    inspect("hosts = ['*.corp.test'] # \x1b[2J")
        .fails("the plugin's manifest")
        .stdout_has("# \\u{1b}[2J")
        .hides("\x1b");
}

#[test]
fn yes_takes_its_plain_defaults_and_never_its_sources_or_tls() {
    let home = Home::new();
    let plugin = adjusted(&home, "acme 1", WITH_SOURCES);
    add(&home, &plugin).arg("--yes").run().ok().stdout_has("left out, because --yes never accepts them");
    home.credbay(["plugin", "test", "--yes"]).arg(&plugin).run().ok().stdout_has("left out");
    let config = config_text(&home);
    for (part, is_there) in
        [("seal = true", true), ("mode = \"plain\"", true), ("ACME_ZONE", true), ("token", false), ("tls", false)]
    {
        assert_eq!(config.contains(part), is_there, "{part} in\n{config}");
    }
    assert!(!home.path("ran").exists());
}

#[test]
fn its_sources_run_only_after_a_yes_of_their_own() {
    let home = Home::new();
    let plugin = adjusted(&home, "acme 1", &WITH_SOURCES.replace("seal = true", ""));
    add(&home, &plugin).run().fails("there was no answer").stdout_has("  settings.token = { command = [\"sh\"");
    add(&home, &plugin).arg("--set=mode=mine").stdin("n\ny\n").run().ok();
    assert!(!home.path("ran").exists() && !config_text(&home).contains("token"));

    add(&home, &plugin).stdin("y\ny\n").run().ok().stdout_has("  tls.server_name = \"inner.test\"").hides("hunter2\n");
    let get = |key| home.credbay(["secret", "get", "--store", "acme", key]).run().ok();
    get("token").stdout_is("hunter2");
    get("mode").stdout_is("mine");
    assert!(config_text(&home).contains("[stores.acme.tls]\nserver_name = \"inner.test\""));
}

#[test]
fn programs_and_plain_http_are_named_and_need_an_answer() {
    let home = Home::new();
    let plugin = adjusted(&home, "acme 1", WITH_CONDITIONS);
    for (mode, shown, written) in [
        ("cli", r#"run ["echo", "{key}"] as you"#, r#"programs = { read = ["echo", "{key}"] }"#),
        (
            "helm",
            "to http://vault.vault.test:8200, without encryption",
            r#"plain_http = ["http://vault.vault.test:8200"]"#,
        ),
    ] {
        let set = format!("--set=mode={mode}");
        add(&home, &plugin).args(["--yes", &set]).run().fails("--yes never grants").stdout_has(shown);
        home.credbay(["plugin", "test", "--yes", &set]).arg(&plugin).run().fails("--yes never grants");
        add(&home, &plugin).arg(&set).stdin("y\n").run().ok();
        assert!(config_text(&home).contains(written), "{}", config_text(&home));
        home.credbay(["plugin", "list"]).run().ok().stdout_has(shown);
        home.credbay(["plugin", "remove", "acme"]).run().ok();
    }
    add(&home, &plugin).arg("--yes").run().ok().stdout_has("It asks for no access");
}

#[test]
fn a_newer_builds_manifest_widens_nothing_with_yes_and_seals_no_old_store() {
    let home = Home::new();
    let upgrade = |manifest: &str| add(&home, &adjusted(&home, "acme 1", manifest)).arg("--yes").run();
    upgrade("").ok();
    upgrade("allow.env = ['AWS_*']").fails("never lets a newer build widen");
    upgrade("settings.address = 'https://elsewhere.test'").fails("never lets a newer build widen");
    upgrade("seal = true").ok();
    assert_eq!(config_text(&home).lines().count(), 2, "{}", config_text(&home));
}

#[test]
fn a_grant_cannot_be_made_of_a_source_or_a_secret() {
    let mut home = Home::new();
    home.set_env("TOKEN", "hunter2");
    for part in ["{ env = 'TOKEN' }", "{ setting = 'token' }"] {
        let plugin = adjusted(&home, "acme 1", &format!("allow.env = [{part}]"));
        add(&home, &plugin).arg("--set=token={env='TOKEN'}").stdin("y\n").run().fails("aren't secret").hides("hunter2");
    }
}

#[test]
fn each_bundled_plugin_exports_the_manifest_that_the_host_has_of_it() {
    let home = Home::new();
    let mut files = files_under(repository().join("host/bundled"));
    files.retain(|file| file.extension().is_some_and(|extension| extension == "toml"));
    assert!(files.len() >= 3);
    for file in files {
        let inspected = home.credbay(["plugin", "inspect"]).arg(file.with_extension("wasm")).run().ok();
        let shown = inspected.stdout.split("grants nothing by itself:\n").nth(1).unwrap_or_default();
        let exported: Vec<_> = shown.lines().map_while(|line| line.strip_prefix("  ")).collect();
        let text = fs::read_to_string(&file).unwrap();
        let kept: Vec<_> = text.lines().filter(|line| !line.trim().is_empty()).collect();
        assert_eq!(exported, kept, "{}", file.display());
    }
}

#[test]
fn yes_grants_a_folder_or_a_socket_only_if_the_user_has_named_it() {
    let home = Home::new();
    home.write(".ssh/config", "");
    let by_setting = "allow.dirs = [{ path = { setting = 'mode' }, at = '/p' }]";
    for (manifest, given) in [
        ("allow.dirs = [{ path = '~/.ssh', at = '/p' }]", "--set=mode=plain"),
        ("allow.unix = { engine = '~/docker.sock' }", "--set=mode=plain"),
        ("allow.dirs = [{ path = { join = [{ setting = 'mode' }, '/.ssh'] }, at = '/p' }]", "--set=mode=~"),
        (&format!("settings.mode = '~/.ssh'\n{by_setting}"), "--timeout=1m"),
    ] {
        let plugin = adjusted(&home, "acme 1", manifest);
        add(&home, &plugin).args([given, "--yes"]).run().fails("that the plugin names itself");
        home.credbay(["plugin", "test", given, "--yes"]).arg(&plugin).run().fails("that the plugin names itself");
        assert!(!home.config_path().exists());
    }
    add(&home, &adjusted(&home, "acme 1", by_setting)).args(["--set=mode=~/.ssh", "--yes"]).run().ok();
    assert!(config_text(&home).contains(".ssh"));
}

#[test]
fn its_escape_codes_never_reach_the_terminal() {
    let home = Home::new();
    let newer = adjusted(&home, "acme 2", r#"allow.dirs = [{ path = "/x\u001b[2J\u009b\u202e", at = "/p" }]"#);
    add(&home, &adjusted(&home, "acme 1", "")).arg("--yes").run().ok();
    for run in [add(&home, &newer), home.credbay(["plugin", "test"]).arg(&newer)] {
        run.arg("--yes").run().failed().says("[2J").hides("\u{1b}").hides("\u{9b}").hides("\u{202e}");
    }
}

#[test]
fn a_policy_that_denies_programs_refuses_its_command_sources() {
    let mut home = Home::new();
    crate::support::set_policy(&mut home, "deny = ['programs']");
    let plugin = adjusted(&home, "acme 1", WITH_SOURCES);
    add(&home, &plugin).stdin("y\ny\n").run().fails("would run a command for `token`").stderr_has("denies every store");
    add(&home, &plugin).args(["--set=token={env='HOME'}", "--yes"]).run().ok();
    assert!(!home.path("ran").exists());
}

#[test]
fn anyones_manifest_can_use_the_sources_that_the_bundled_logins_need() {
    let manifest = r#"[settings.mode]
command = ["echo"]
arguments = [{ join = ["--at=", { setting = "address" }], if = [{ given = "address" }] }]
unless = [{ env = "SKIP", contains = ["yes"] }]
[settings.token]
command = ["./tool"]
beside = { env = "BESIDE", absolute = true }
more_variables = { env = "MORE" }"#;
    let mut home = Home::new();
    home.set_env("BESIDE", "sub/config").set_env("MORE", r#"[{"name":"WHO","value":"ada"}]"#);
    home.write(home.work().join("sub/config"), "");
    home.script(home.work().join("sub/tool"), r#"echo "$WHO""#);
    add(&home, &adjusted(&home, "acme 1", manifest)).arg("--set=address=https://a.example").stdin("y\ny\n").run().ok();
    let get = |key| home.credbay(["secret", "get", "--store", "acme", key]);
    get("mode").run().ok().stdout_is("--at=https://a.example");
    get("token").run().ok().stdout_is("ada");
    get("mode").env("SKIP", "yes").run().fails("has no key `mode`");
}

#[test]
fn a_secret_setting_takes_a_field_of_another_stores_entry() {
    let home = Home::new();
    put(&home, "local", "login", r#"{"token":"hunter2"}"#);
    let source = "--set=token={secret='local:login',field='token'}";
    add(&home, &adjusted(&home, "acme 1", "")).args([source, "--yes"]).run().ok().hides("hunter2");
    read(&home, "acme", "token").ok().stdout_is("hunter2");
}

#[test]
fn a_grant_that_the_manifest_makes_from_a_sourced_value_is_refused_and_not_shown() {
    let home = Home::new();
    let plugin = adjusted(&home, "acme 1", "allow.programs.get = ['echo', { setting = 'mode' }]");
    let run = add(&home, &plugin).arg("--set=mode={env='MODE'}").env("MODE", "glpat-7f3a9cs3cret");
    run.stdin("y\ny\n").run().fails("may be a secret").hides("7f3a9cs3cret");
}

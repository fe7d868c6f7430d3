//! `gocd install` and `gocd uninstall`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::fixtures::{LONG_TIMEOUT, PASSWORD, PIPELINES, entry, home_with, install, put, refusing_store};
use crate::support::conversation::Conversation;
use crate::support::{Home, assert_nowhere_in, files_under};

#[test]
fn it_needs_no_jdk_writes_one_readable_jar_and_prints_the_next_steps() {
    let home = home_with("");
    let dir = home.work().join("plugins/external");
    for _ in 0..2 {
        let run = home.credbay(["gocd", "install", "--dir", "plugins/external"]);
        let outcome = run.env("PATH", "").run().ok();
        let outcome = outcome.stdout_has(dir.to_str().unwrap()).stdout_has("Restart");
        outcome.stdout_has("pipelines").stdout_has("{{SECRET:[").stderr_is("");
    }
    let jar = dir.join("credbay-gocd.jar");
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(&dir), mode(&jar)), (0o755, 0o644));
    assert_eq!(files_under(&dir), [jar]);
}

#[test]
fn the_jar_holds_no_setting_and_waits_longer_than_the_slowest_store() {
    let (_server, config) = refusing_store(r#"{ form = ["role_id", "secret_id"] }"#);
    let home = home_with(&format!("{config}secret_id = \"config-s3cret\""));
    let jar = install(&home);
    assert_nowhere_in(jar.parent().unwrap(), "config-s3cret");
    let properties = entry(&jar, "credbay.properties");
    assert!(properties.contains("credbay.timeout=410\n"), "{properties}");
    assert!(entry(&jar, "plugin.xml").contains(concat!("<version>", env!("CARGO_PKG_VERSION"), "</version>")));
}

#[test]
fn the_jar_finds_its_binary_config_profile_and_home_whatever_their_names() {
    let mut home = Home::plain();
    let binary = home.copy_of_credbay("odd \\u0041 = é #dir/credbay");
    let config = home.write("work ü\\n/a:b.toml", PIPELINES);
    let credbay = |args: &[&str]| {
        let run = home.command(&binary).env("CREDBAY_HOME", home.path(" hóme 🔑"));
        let run = run.current_dir(home.dir()).arg("--config");
        run.arg(config.strip_prefix(home.dir()).unwrap()).args(["--profile", "ci"]).args(args)
    };
    credbay(&["secret", "set", "--store", "pipelines", "key"]).stdin("found").run().ok();
    credbay(&["gocd", "install", "--dir", "plugins/external"]).run().ok();
    // A second run in a shell that has none of these reads them back from the JAR.
    home.command(&binary).args(["gocd", "install", "--dir"]).arg(home.path("plugins/external")).run().ok();

    // The JVM passes only ASCII to a child unless its locale is a UTF-8 one.
    home.set_env("LC_ALL", "C.UTF-8").set_env("PATH", "");
    home.set_env("CREDBAY_PROFILE", "another");
    let jar = home.path("plugins/external/credbay-gocd.jar");
    Conversation::jvm(&home, &jar, &[LONG_TIMEOUT]).look_up("pipelines", &["key"]).gives(&[("key", "found")]);
}

#[test]
fn without_credbay_home_the_jar_uses_the_users_own_folders() {
    let home = Home::plain();
    put(home.config(PIPELINES), "pipelines", "key", "found");
    let mut gocd = Conversation::jvm(&home, &install(&home), &[LONG_TIMEOUT]);
    gocd.look_up("pipelines", &["key"]).gives(&[("key", "found")]);
}

#[test]
fn jvm_properties_override_what_was_installed() {
    let (home, other) = (home_with(""), home_with(""));
    put(&other, "pipelines", "password", "from the other home");
    let option = format!("-Dcredbay.home={}", other.credbay_path("").display());
    let mut gocd = Conversation::jvm(&home, &install(&home), &[&option, LONG_TIMEOUT]);
    gocd.look_up("pipelines", &["password"]).gives(&[("password", "from the other home")]);
}

#[test]
fn it_says_when_no_store_is_open_or_the_folder_is_not_gocds() {
    let outcome = Home::new().credbay(["gocd", "install", "--dir", "elsewhere"]).run();
    outcome.ok().stdout_has("gocd = true").stderr_has("plugins/external");
}

#[test]
fn a_broken_config_or_form_leaves_the_installed_jar_alone() {
    let home = home_with("");
    let jar = install(&home);
    let before = fs::read(&jar).unwrap();
    let (_server, opens_a_grant) = refusing_store(r#"{ form = ["address"] }"#);
    for (config, cause) in [("[stores", "config.toml"), (&opens_a_grant, "can't be opened")] {
        let run = home.config(config).credbay(["gocd", "install", "--dir"]);
        run.arg(jar.parent().unwrap()).run().fails(cause);
        assert!(fs::read(&jar).unwrap() == before);
    }
    home.config(PIPELINES);
    home.credbay(["gocd", "install", "--dir"]).arg(&jar).run().fails("credbay-gocd.jar");
}

#[test]
fn a_shell_without_credbay_home_keeps_what_the_jar_recorded() {
    let home = home_with("");
    let jar = install(&home);
    let before = fs::read(&jar).unwrap();
    let again = home.credbay(["gocd", "install", "--dir"]).arg(jar.parent().unwrap()).env_remove("CREDBAY_HOME");
    again.run().ok().stdout_has("keeps the config").stdout_has("may read: pipelines");
    assert!(fs::read(&jar).unwrap() == before);
}

#[test]
fn what_is_given_replaces_what_was_recorded_and_all_that_depends_on_it() {
    let home = Home::plain();
    let named = home.write("named.toml", PIPELINES).display().to_string();
    let install = |credbay_home: &str, flags: &[&str]| {
        let run = home.credbay(flags).args(["gocd", "install", "--dir", "plugins/external"]);
        run.env("CREDBAY_HOME", credbay_home).run().ok();
        let recorded = entry(&home.work().join("plugins/external/credbay-gocd.jar"), "credbay.properties");
        let chosen =
            recorded.lines().filter(|line| ["home=", "config=", "profile="].iter().any(|key| line.contains(key)));
        chosen.collect::<Vec<_>>().join(" ").replace("credbay.", "").replace(home.dir().to_str().unwrap(), "~")
    };
    for _ in 0..2 {
        assert_eq!(
            install("", &[]),
            format!("config={}", home.config_path().display()).replace(home.dir().to_str().unwrap(), "~")
        );
    }
    assert_eq!(install("~/a", &["--profile", "ci"]), "home=~/a profile=ci");
    assert_eq!(install("", &["--config", &named]), "home=~/a config=~/named.toml profile=ci");
    assert_eq!(install("~/a", &[]), "home=~/a config=~/named.toml profile=ci");
    assert_eq!(install("", &["--profile", "other"]), "home=~/a profile=other");
    assert_eq!(install("~/b", &[]), "home=~/b");
}

#[test]
fn a_jar_under_another_name_is_replaced_and_uninstall_removes_only_credbays() {
    let home = home_with("");
    let jar = install(&home);
    let (dir, renamed) = (jar.parent().unwrap(), jar.with_file_name("secrets.jar"));
    let gocd = |verb: &str| home.credbay(["gocd", verb, "--dir"]).arg(dir).run();
    let others = home.write(dir.join("credbay-like.jar"), "another plugin");
    fs::rename(&jar, &renamed).unwrap();
    gocd("install").ok().stdout_has("secrets.jar");
    assert!(!jar.exists());
    fs::copy(&renamed, &jar).unwrap();
    gocd("install").fails("several JARs");

    home.write("go-server/credbay-program/credbay", "unpacked");
    gocd("uninstall").ok().stdout_has("secrets.jar").stdout_has("Restart");
    assert_eq!(files_under(home.path("go-server")), [others]);
    gocd("uninstall").ok().stdout_has("has no JAR");
    Conversation::serve(&home).look_up("pipelines", &["password"]).gives(PASSWORD);
    home.credbay(["gocd", "uninstall", "--dir", "mistyped"]).run().fails("mistyped");
}

//! `gocd install`.

use std::fs;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;

use crate::conversation::Conversation;
use crate::fixtures::{PIPELINES, home_with, install, put, refusing_store};
use crate::support::{Home, assert_nowhere_in, files_under};

const PATIENT: &str = "-Dcredbay.timeout=240";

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
    let mut jar = zip::ZipArchive::new(fs::File::open(jar).unwrap()).unwrap();
    let mut properties = String::new();
    jar.by_name("credbay.properties").unwrap().read_to_string(&mut properties).unwrap();
    assert!(properties.contains("credbay.timeout=210\n"), "{properties}");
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

    // The JVM passes only ASCII to a child unless its locale is a UTF-8 one.
    home.set_env("LC_ALL", "C.UTF-8").set_env("PATH", "");
    home.set_env("CREDBAY_PROFILE", "another");
    let jar = home.path("plugins/external/credbay-gocd.jar");
    Conversation::jvm(&home, &jar, &[PATIENT]).look_up("pipelines", &["key"]).gives(&[("key", "found")]);
}

#[test]
fn without_credbay_home_the_jar_uses_the_users_own_folders() {
    let home = Home::plain();
    put(home.config(PIPELINES), "pipelines", "key", "found");
    let mut gocd = Conversation::jvm(&home, &install(&home), &[PATIENT]);
    gocd.look_up("pipelines", &["key"]).gives(&[("key", "found")]);
}

#[test]
fn jvm_properties_override_what_was_installed() {
    let (home, other) = (home_with(""), home_with(""));
    put(&other, "pipelines", "password", "from the other home");
    let option = format!("-Dcredbay.home={}", other.credbay_path("").display());
    let mut gocd = Conversation::jvm(&home, &install(&home), &[&option, PATIENT]);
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

//! `--set`: kinds, sources and secrets.

use super::{add, component, config_text};
use crate::support::{Home, guest};

#[test]
fn a_secret_is_refused_in_an_argument_and_never_repeated() {
    let home = Home::new();
    for value in ["hunter2", "{hunter2", r#"{first=[{env="A"},"hunter2"]}"#, r#"{value="hunter2"}"#] {
        let set = format!("--set=secret={value}");
        let tested = home.credbay(["plugin", "test"]).arg(guest("rogue")).arg(&set).run();
        for outcome in [add(&home, &guest("rogue")).args(["--yes", &set]).run(), tested] {
            outcome.fails(r#"--set 'secret={env="VARIABLE"}'"#).hides("hunter2");
        }
    }
    add(&home, &guest("rogue")).args(["--yes", "--set", "hunter2"]).run().fails("SETTING=VALUE").hides("hunter2");
    add(&home, &guest("rogue")).args(["--yes", "--set", "aHVudGVyMg=="]).run().fails("no setting").hides("aHVudGVyMg");
    home.assert_nowhere("hunter2");
}

#[test]
fn a_source_is_written_as_it_is_named_and_its_value_is_not() {
    let home = Home::new();
    let set = r#"--set=secret={first=[{env="ACME_TOKEN"},{file="~/token"}]}"#;
    add(&home, &guest("rogue")).args(["--yes", set]).env("ACME_TOKEN", "hunter2").run().ok().hides("hunter2");
    assert!(config_text(&home).contains(r#"secret = { first = [{ env = "ACME_TOKEN" }, { file = "~/token" }] }"#));
    home.assert_nowhere("hunter2");
}

#[test]
fn a_relative_path_in_an_argument_starts_at_the_working_directory() {
    let home = Home::new();
    home.write(home.work().join("in/file"), "text");
    home.write(home.work().join("token"), "t0ken");
    home.script(home.work().join("ask"), "echo short");
    let sets =
        ["--set=wanted_directory=in", r#"--set=secret={file="token"}"#, r#"--set=listing={command=["./ask","a/b"]}"#];
    add(&home, &guest("rogue")).arg("--yes").args(sets).run().ok();
    let (config, work) = (config_text(&home), home.work().display().to_string());
    for line in [
        format!("wanted_directory = \"{work}/in\""),
        format!("{{ file = \"{work}/token\" }}"),
        format!("[\"{work}/ask\", \"a/b\"]"),
    ] {
        assert!(config.contains(&line), "no {line} in\n{config}");
    }
    home.credbay(["secret", "get", "--store", "acme", "read /in file"]).current_dir("/").run().ok().stdout_is("text");
}

#[test]
fn text_stays_text_in_the_config() {
    let home = Home::new();
    let text = "a\"b\n[stores.acme.allow]\ndata = true # c";
    add(&home, &guest("rogue")).args(["--yes", &format!("--set=listing={text}")]).run().ok();
    let config: toml_edit::DocumentMut = config_text(&home).parse().unwrap();
    assert_eq!(config["stores"]["acme"]["settings"]["listing"].as_str(), Some(text));
    assert!(config["stores"]["acme"].get("allow").is_none());
}

#[test]
fn a_map_is_given_as_a_table_and_grants_what_it_names() {
    let home = Home::new();
    let sets = ["--set=prefix=ACME_", r#"--set=map={file="ONE","a.example"="TWO"}"#];
    add(&home, &component("env")).args(["--yes", "--host=a.example"]).args(sets).run().ok();
    assert!(config_text(&home).contains(r#"env = ["ACME_*", "ONE", "TWO"]"#));
    home.helper(["get", "a.example"]).env("TWO", "t0ken").run().token("t0ken");
}

#[test]
fn a_wrong_setting_is_named_and_nothing_is_written() {
    let home = Home::new();
    let with = |plugin: &std::path::Path, sets: &[&str]| add(&home, plugin).arg("--yes").args(sets).run();
    with(&guest("wrong"), &["--set=flow=a"]).fails("did you mean `flaw`?");
    with(&guest("wrong"), &["--set=flaw=trims", "--set=flaw=merges"]).fails("`flaw` twice");
    with(&guest("wrong"), &["--set=flaw=none-such"]).fails("`flaw`: no such flaw");
    with(&guest("wrong"), &["--set=flaw="]).fails("the value is empty");
    with(&guest("wrong"), &["--set=flaw={env=X}"]).fails("mind the shell's quotes");
    with(&component("env"), &["--set=map=text"]).fails("a table of texts");
    assert!(!home.config_path().exists());
}

#[test]
fn a_secret_in_a_wrong_argument_or_from_a_source_is_not_shown() {
    const SECRET: &str = "hvs.Hunter2Hunter2Hunter2";
    let (home, rogue) = (Home::new(), guest("rogue"));
    for option in [
        format!("--host=https://me:{SECRET}@a.example"),
        format!("--key={SECRET}"),
        format!("--set={SECRET}=a"),
        r#"--set=wanted_variable={env="CI_TOKEN"}"#.to_owned(),
    ] {
        add(&home, &rogue).args(["--yes", &option]).env("CI_TOKEN", SECRET).run().failed().hides(SECRET);
    }
    for place in
        [SECRET.to_owned(), format!("oci://me:{SECRET}@127.0.0.1:1/a"), format!("https://{SECRET}@127.0.0.1:1")]
    {
        add(&home, place.as_ref()).run().failed().hides(SECRET);
        home.credbay(["plugin", "push"]).arg(&rogue).arg(&place).run().failed().hides(SECRET);
    }
    for verb in ["inspect", "test", "remove", "sync", "update"] {
        home.credbay(["plugin", verb, SECRET]).run().failed().hides(SECRET);
    }
    home.assert_nowhere(SECRET);
}

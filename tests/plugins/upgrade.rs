//! Adding a newer build to a store.

use std::fs;

use super::project::{Project, SERVICE_TOKEN};
use super::{add, component, config_text, copies, pin, sha256};
use crate::support::{Home, guest};

#[test]
fn a_newer_build_shows_what_changed_and_widens_a_grant_only_when_the_user_answers() {
    let mut home = Home::new();
    home.set_env("SERVICE_TOKEN", SERVICE_TOKEN);
    let project = Project::new(&home, "growing", "rust");
    let (file, service) = (project.build(), project.start_service());
    add(&home, &file).arg("--yes").run().fails("the setting `address` is required: add --set address=VALUE");
    add(&home, &file).args(["--yes", "--host=acme.example"]).args(service.settings()).run().ok();
    home.store("acme.example", "t0ken").silent();
    let before = (config_text(&home), copies(&home));

    let more = r#".setting(issue).setting(Parameter::new("tries", Kind::Integer).default(3))
        .access(Access::variable_prefix(Target::fixed("AWS_")))"#;
    project.edit("Cargo.toml", "0.1.0", "0.2.0").edit("src/lib.rs", ".setting(issue)", more).build();
    let changes = "\
Changes from the pinned build:
  - version 0.1.0
  + version 0.2.0
  + setting tries (a whole number, default 3)
  + access to the variables that start with AWS_

Beyond what it was granted, it asks to:
  read the environment's AWS_*
";
    add(&home, &file)
        .arg("--yes")
        .run()
        .fails(r#"put `env = ["AWS_*"]` under [stores.acme.allow]"#)
        .stdout_has(changes);
    add(&home, &file).stdin("no\n").run().fails("nothing was changed");
    add(&home, &file).arg("--set=tries=many").stdin("y\n").run().fails("a whole number");
    assert_eq!((config_text(&home), copies(&home)), before);

    add(&home, &file).arg("--set=tries=5").stdin("y\n").run().ok().stdout_has(changes);
    let config = config_text(&home);
    assert!(
        config.contains(&pin(&file)) && config.contains("tries = 5\n") && config.contains(r#"env = ["AWS_*"]"#),
        "{config}"
    );
    assert_eq!(copies(&home).iter().map(|copy| sha256(copy)).collect::<Vec<_>>(), [sha256(&file)]);
    home.get("acme.example").token("t0ken");

    project.edit("src/lib.rs", r#"Target::fixed("AWS_")"#, r#"Target::setting("token")"#);
    project
        .edit(
            "src/lib.rs",
            ".setting(issue)",
            r#".setting(issue).setting(Parameter::new("token", Kind::Text).secret())"#,
        )
        .build();
    add(&home, &file).stdin("y\n").run().fails("would show its secret setting `token`").hides(SERVICE_TOKEN);
}

#[test]
fn a_build_that_asks_for_nothing_new_needs_only_yes() {
    let home = Home::new();
    add(&home, &guest("wrong")).args(["--yes", "--host=acme.example"]).run().ok();
    home.store("acme.example", "t0ken").silent();
    // The same code, with an empty custom section after it.
    let rebuilt = home.write("rebuilt.wasm", [&fs::read(guest("wrong")).unwrap()[..], &[0, 2, 1, b'x']].concat());
    let upgraded = add(&home, &rebuilt).arg("--yes").run();
    upgraded
        .ok()
        .stdout_has("Its code differs")
        .stdout_has("It asks for no new access")
        .stdout_has("Updated the store");
    assert!(config_text(&home).contains(&pin(&rebuilt)));
    home.get("acme.example").token("t0ken");
}

#[test]
fn yes_covers_a_grant_that_the_users_own_setting_moves_but_not_one_that_a_build_points_at() {
    let home = Home::new();
    add(&home, &guest("wrong")).arg("--yes").run().ok();
    let set = "--set=wanted_variable=ACME_ONE";
    let other_plugin = add(&home, &guest("rogue")).args(["--yes", set]).run();
    other_plugin.fails("never lets a newer build widen").stdout_has("- name wrong").stdout_has("+ name rogue");

    add(&home, &guest("rogue")).arg(set).stdin("y\n").run().ok();
    let moved = add(&home, &guest("rogue")).args(["--yes", "--set=wanted_variable=ACME_TWO"]).run();
    moved.ok().stdout_has("but still may until you edit [stores.acme.allow]:\n  read the environment's ACME_ONE\n");
    assert!(config_text(&home).contains(r#"env = ["ACME_ONE", "ACME_TWO"]"#));
}

#[test]
fn yes_does_not_restore_a_grant_that_the_user_took_away() {
    let home = Home::new();
    add(&home, &guest("wrong")).arg("--yes").run().ok();
    home.config(config_text(&home).replace("data = true", ""));
    add(&home, &guest("wrong")).arg("--yes").run().fails("`data = true`");
}

#[test]
fn a_build_that_lacks_a_setting_in_use_is_refused() {
    let home = Home::new();
    add(&home, &guest("wrong")).args(["--yes", "--set=flaw=trims"]).run().ok();
    let before = config_text(&home);
    add(&home, &component("file")).stdin("y\n").run().fails("unknown setting `flaw`");
    assert_eq!(config_text(&home), before);
}

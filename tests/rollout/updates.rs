//! `plugin update`.

use super::publisher::{Layout, Publisher};
use super::{add, pin, set_policy, sha256, start_of_pin};
use crate::support::{Home, adjusted, repository};

#[test]
fn it_shows_what_changes_and_refuses_another_name_an_older_version_and_more_access() {
    let (publisher, home) = (Publisher::open(), Home::new());
    let publish = |heading: &str, manifest: &str| {
        let file = adjusted(&home, heading, manifest);
        publisher.push(&file, "acme:stable");
        start_of_pin(&publisher.at("acme:stable"), &file)
    };
    let update = || home.credbay(["plugin", "update"]);
    let is_pinned = |line: &str| assert!(home.read(home.config_path()).contains(line), "{line} is not pinned");
    update().run().ok().stdout_has("nothing to update");
    let first = publish("acme 1.9.0", "");
    add(&home, &publisher.at("acme:stable")).run().ok();
    update().run().ok().stdout_has("acme: acme 1.9.0 is up to date");

    publish("other 2.0.0", "");
    update().arg("--yes").run().fails("another plugin, `other` and not `acme`");
    let older = publish("acme 1.8.0", "");
    update().arg("--yes").run().fails("1.8.0, is older than the pinned 1.9.0");
    is_pinned(&first);
    update().args(["--yes", "--force"]).run().ok();
    is_pinned(&older);

    // The pinned build is fetched again to compare, on a machine that doesn't have it.
    std::fs::remove_dir_all(home.credbay_path("cache/plugins")).unwrap();
    let wider = publish("acme 1.10.0", "allow.env = ['AWS_*']");
    update().args(["--yes", "--force"]).run().fails("--yes never lets a newer build widen a grant");
    let changes = "  - version 1.8.0\n  + version 1.10.0\n";
    update().stdin("y\n").run().ok().stdout_has(changes).stdout_has("read the environment's AWS_*");
    is_pinned(&wider);
}

#[test]
fn a_revoked_build_is_left_without_force_and_only_for_a_successor() {
    let (publisher, [mut added, mut synced, mut new]) = (Publisher::open(), [(); 3].map(|()| Home::new()));
    let from = publisher.at("acme:stable");
    let publish = |heading: &str| {
        let file = adjusted(&publisher.home, heading, "");
        publisher.push(&file, "acme:stable");
        file
    };
    let revoked = publish("acme 2");
    add(&added, &from).run().ok();
    new.config(added.read(added.config_path()));
    synced.config(added.read(added.config_path())).credbay(["plugin", "sync"]).run().ok();
    for home in [&mut added, &mut synced, &mut new] {
        set_policy(home, &format!("revoked = ['{}']", sha256(&revoked)));
    }

    // One machine has the record of that build as 0.2.0 wrote it.
    let record = synced.credbay_path(format!("cache/plugins/{}.release.json", sha256(&revoked)));
    assert!(record.is_file());
    std::fs::copy(repository().join("tests/fixtures/0.2.0/plugin.release.json"), record).unwrap();

    let update = |home: &Home| home.credbay(["plugin", "update", "--yes"]).run();
    for (heading, cause) in [("other 3", "another plugin"), ("acme 1", "is older than the pinned 2")] {
        publish(heading);
        update(&added).fails(cause);
        update(&synced).fails(cause);
    }
    let successor = publish("acme 3");
    update(&added).ok();
    update(&synced).ok();
    // A machine that never had the revoked build knows nothing to compare with, so a person has to agree.
    update(&new).fails("run this without --yes").says("has revoked");
    new.credbay(["plugin", "update"]).stdin("y\n").run().ok().stdout_has("can't be compared");
    for home in [added, synced, new] {
        assert!(home.read(home.config_path()).contains(&start_of_pin(&from, &successor)));
    }
}

#[test]
fn the_key_that_a_plugin_was_added_with_holds_for_its_updates() {
    let (publisher, home) = (Publisher::open(), Home::new());
    publisher.sign("corp", Layout::Bundle, &publisher.push(&adjusted(&home, "acme 1", ""), "acme:1"));
    add(&home, &publisher.at("acme:1")).arg("--key").arg(publisher.key("corp")).run().ok();

    let (second, from) = (adjusted(&home, "acme 2", ""), publisher.at("acme:2"));
    let artifact = publisher.push(&second, "acme:2");
    let update = || home.credbay(["plugin", "update", "acme", "--yes", "--force", "--from", &from]);
    update().run().fails("it is not signed");
    add(&home, &from).run().fails("it is not signed");
    publisher.sign("next", Layout::Bundle, &artifact);
    update().run().fails("by another signing key");
    update().arg("--key").arg(publisher.key("next")).run().ok();
    assert!(home.read(home.config_path()).contains(&start_of_pin(&from, &second)));
    update().run().ok().stdout_has("is up to date");
}

#[test]
fn a_pin_in_the_systems_file_is_moved_only_by_naming_that_file() {
    let (publisher, mut home) = (Publisher::open(), Home::new());
    let (from, builds) =
        (publisher.at("acme:stable"), ["acme 1", "acme 2"].map(|heading| adjusted(&home, heading, "")));
    builds.iter().for_each(|build| drop(publisher.push(build, "acme:stable")));
    let file = home.write("etc/config.toml", format!("[stores.acme]\n{}\n", pin(&from, &builds[0])));
    home.set_env("CREDBAY_SYSTEM_CONFIG", &file);
    for verb in ["update", "remove"] {
        home.credbay(["plugin", verb, "acme"]).run().fails("set in another file");
    }
    assert!(!home.config_path().exists());
    home.credbay(["--config"]).arg(&file).args(["plugin", "update", "--yes"]).run().ok();
    assert!(home.read(file).contains(&start_of_pin(&from, &builds[1])));
}

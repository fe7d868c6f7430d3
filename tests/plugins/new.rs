//! What `plugin new` writes, and what it refuses.

use std::fs;

use super::project::Project;
use crate::support::{Home, files_holding, repository, snapshot};

#[test]
fn every_language_gets_the_contract_a_readme_and_its_own_name() {
    let home = Home::new();
    for language in ["rust", "python", "js", "go"] {
        let name = format!("in-{language}");
        let dir = Project::new(&home, &name, language).dir;
        assert_eq!(home.read(dir.join("sdk/wit/plugin.wit")), home.read(repository().join("wit/plugin.wit")));
        assert!(home.read(dir.join("README.md")).contains(&format!("credbay plugin test {name}.wasm")));
        assert_eq!(files_holding(&dir, "my-plugin"), [] as [&std::path::Path; 0]);
    }
}

#[test]
fn a_path_is_named_after_its_last_part() {
    let home = Home::new();
    home.credbay(["plugin", "new", "Our Plugins/acme/", "--lang", "python"]).run().ok().stdout_has("test acme.wasm");
    assert!(home.read(home.work().join("Our Plugins/acme/plugin.py")).contains(r#"name="acme""#));
}

#[test]
fn a_folder_that_exists_is_left_alone() {
    let home = Home::new();
    home.write(home.work().join("acme/build.sh"), "mine");
    let before = snapshot(home.work());
    home.credbay(["plugin", "new", "acme", "--lang", "js"]).run().fails("acme exists already");
    assert_eq!(snapshot(home.work()), before);
}

#[test]
fn a_name_that_would_not_stay_text_in_the_source_is_refused() {
    let home = Home::new();
    for name in ["a\"b", "a b", "$(a)", "..", "1st", "Acme", "é", &"a".repeat(65)] {
        home.credbay(["plugin", "new", name, "--lang", "rust"]).run().fails("a plugin's name is");
    }
    home.credbay(["plugin", "new", "acme", "--lang", "cobol"]).run().fails("rust, python, js, go");
    assert_eq!(fs::read_dir(home.work()).unwrap().count(), 0);
}

/// Runs the Rust template's script with stand-ins for a toolchain that has just these targets.
fn build_with_targets(targets: &[&str]) -> crate::support::Outcome {
    let home = Home::new();
    let project = Project::new(&home, "acme", "rust");
    for target in targets {
        fs::create_dir_all(home.path("rustlib").join(target)).unwrap();
    }
    home.script(home.bin().join("rustc"), r#"echo "$HOME/rustlib/$4""#);
    home.script(
        home.bin().join("cargo"),
        r#"mkdir -p "target/$5/component" && touch "target/$5/component/plugin_acme.wasm""#,
    );
    home.command("sh").arg(project.dir.join("build.sh")).run()
}

#[test]
fn the_rust_build_prefers_wasip2_then_falls_back_then_says_how_to_get_a_target() {
    build_with_targets(&["wasm32-wasip2", "wasm32-unknown-unknown"]).ok().stdout_has("for wasm32-wasip2");
    build_with_targets(&["wasm32-unknown-unknown"]).ok().stdout_has("for wasm32-unknown-unknown");
    build_with_targets(&[]).fails("rustup target add wasm32-wasip2");
}

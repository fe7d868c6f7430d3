//! `plugin upgrade`, also on the projects that 0.1.0 and 0.2.0 wrote.

use std::fs;
use std::path::Path;

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::project::{Project, SERVICE_TOKEN};
use crate::support::{Home, Outcome, repository, snapshot};

const MARK: &str = "sdk/credbay-sdk.json";

fn upgrade(home: &Home, project: &Project) -> Outcome {
    home.credbay(["plugin", "upgrade"]).current_dir(&project.dir).run()
}

/// `name` is `old1-` or `old2-`, and a language.
fn earlier(home: &Home, name: &str) -> Project {
    let archive = repository().join("tests/fixtures/projects/earlier.tar.xz");
    home.command("tar").args(["--no-same-owner", "-xf"]).arg(archive).arg(name).run().ok();
    Project::at(home, name, &name[5..])
}

fn edit_mark(dir: &Path, edit: impl FnOnce(&mut Value)) {
    let mut mark = serde_json::from_slice(&fs::read(dir.join(MARK)).unwrap()).unwrap();
    edit(&mut mark);
    fs::write(dir.join(MARK), mark.to_string()).unwrap();
}

#[test]
fn the_folder_is_replaced_and_nothing_else_is_touched() {
    let home = Home::new();
    for language in ["rust", "python", "js", "go"] {
        let project = Project::new(&home, &format!("in-{language}"), language);
        project.edit("build.sh", "exec", "echo mine; exec");
        fs::write(project.dir.join("sdk/left-by-a-build"), "").unwrap();
        let current = snapshot(&project.dir);
        upgrade(&home, &project).ok().stdout_has("already");

        // This is how another release would have left it, checked out on Windows.
        edit_mark(&project.dir, |mark| {
            for path in ["sdk/build.sh", "sdk/gone/file"] {
                home.write(project.dir.join(path), "\u{feff}old\r\n");
                mark["files"][path] = data_encoding::HEXLOWER.encode(&Sha256::digest("old\n")).into();
            }
        });
        fs::remove_file(project.dir.join("sdk/wit/leases.wit")).unwrap();
        upgrade(&home, &project).ok().stdout_has("is now that of credbay");
        assert!(snapshot(&project.dir) == current && !project.dir.join("sdk/gone").exists());
    }
}

#[test]
fn an_edited_file_a_later_release_and_a_strange_folder_are_refused() {
    let home = Home::new();
    let refuses = |project: &Project, cause| {
        let before = snapshot(&project.dir);
        upgrade(&home, project).fails(cause);
        assert!(snapshot(&project.dir) == before);
    };
    refuses(
        Project::new(&home, "edited", "python").edit("sdk/wasi_http.py", "import re", "import re, os"),
        "sdk/wasi_http.py",
    );
    refuses(earlier(&home, "old1-rust").edit("sdk/src/lib.rs", "pub mod", "mod"), "sdk/src/lib.rs");
    refuses(earlier(&home, "old2-js").edit("build.sh", "set -eu", "set -eux"), "build.sh");
    let go = earlier(&home, "old2-go");
    home.write(go.dir.join("component/mine.go"), "package component");
    refuses(&go, "component/mine.go");

    let project = Project::new(&home, "later", "js");
    edit_mark(&project.dir, |mark| mark["release"] = "99.0.0".into());
    refuses(&project, "later than this one");
    edit_mark(&project.dir, |mark| mark["files"]["sdk/../plugin.js"] = "".into());
    refuses(&project, "outside its folder");
    home.credbay(["plugin", "upgrade"]).run().fails("not a folder that `credbay plugin new` wrote");
}

/// It still builds and conforms, with the author's files as they were but for their imports.
fn assert_upgrades(name: &str) {
    let mut home = Home::new();
    home.set_env("SERVICE_TOKEN", SERVICE_TOKEN);
    let project = earlier(&home, name);
    if name.ends_with("go") {
        let rename = "grep -rl example.com/old2-go . | xargs sed -i s,example.com/old2-go,corp.test/kv,";
        home.command("sh").args(["-c", rename]).current_dir(&project.dir).run().ok();
    }
    upgrade(&home, &project).ok().stdout_has("is now that of credbay");
    upgrade(&home, &project).ok().stdout_has("already");
    assert!(!project.dir.join("wit").exists());
    if project.dir.join("test.sh").exists() {
        project.run_script("test.sh").ok();
    }
    let service = project.start_service();
    let test =
        home.credbay(["plugin", "test", "--timeout=2m", "--set=token={env='SERVICE_TOKEN'}"]).arg(project.build());
    test.arg(format!("--set=address={}", service.url)).run().ok().stdout_has(" 0 failed, 0 skipped");
}

#[test]
fn rust_projects_of_earlier_releases_are_upgraded() {
    ["old1-rust", "old2-rust"].into_iter().for_each(assert_upgrades);
}

#[test]
fn python_projects_of_earlier_releases_are_upgraded() {
    ["old1-python", "old2-python"].into_iter().for_each(assert_upgrades);
}

#[test]
fn js_projects_of_earlier_releases_are_upgraded() {
    ["old1-js", "old2-js"].into_iter().for_each(assert_upgrades);
}

#[test]
fn a_go_project_of_an_earlier_release_is_upgraded_under_its_own_module() {
    assert_upgrades("old2-go");
}

#[test]
fn plugin_test_logs_in_first_where_it_is_asked_to() {
    let home = Home::new();
    let project = Project::new(&home, "logs-in", "rust");
    let (file, service) = (project.build(), project.start_service());
    let test = || home.credbay(["plugin", "test"]).arg(&file).arg(format!("--set=address={}/", service.url));
    test().run().code(1).stdout_has("--login runs the plugin's `login` first");
    test().arg("--login").stdin("a-wrong-token\n").run().fails("can't log in");
    let tested = test()
        .args(["--login", "--json"])
        .stdin(format!("{SERVICE_TOKEN}\n"))
        .run()
        .ok()
        .stdout_has("round trip")
        .hides("the backend is not usable");
    assert!(tested.hides(SERVICE_TOKEN).json().is_object());
    home.assert_nowhere(SERVICE_TOKEN);
}

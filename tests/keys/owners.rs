//! No command locks a user out of their own home: not under a strict umask, and not as root.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::support::{Home, Run, pinned, repository};

/// Between them these make the ring, the data, locks, the audit log, cached answers and compiled code.
const COMMANDS: &str = "echo t | credbay set a.example && printf v | credbay secret set --store third k && \
                        credbay key rotate && credbay get a.example && credbay secret get --store third k";

fn home() -> Home {
    let mut home = Home::plain();
    let plugin = home.write("third.wasm", fs::read(repository().join("host/bundled/file.wasm")).unwrap());
    let third = format!("[stores.third]\n{}\nseal = true\nallow.data = true\ncache = '1m'", pinned(&plugin));
    home.config(third);
    home.drop_privileges();
    home
}

fn everything_under(path: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().path());
    entries.flat_map(|entry| everything_under(&entry)).chain([path.to_owned()]).collect()
}

#[track_caller]
fn assert_usable_by_its_user(home: &Home) {
    let user = home.dir().metadata().unwrap().uid();
    for path in everything_under(&home.dir()) {
        let metadata = path.metadata().unwrap();
        let needed = if metadata.is_dir() { 0o700 } else { 0o600 };
        assert_eq!((metadata.uid(), metadata.mode() & needed), (user, needed), "{}", path.display());
    }
    home.get("a.example").token("t");
    home.store("b.example", "t").silent();
    home.credbay(["key", "rotate"]).run().ok().stdout_has("re-encrypted 3 values");
}

#[test]
fn a_strict_umask_closes_nothing_to_its_own_user() {
    let home = home();
    home.command("sh").args(["-c", &format!("umask 777; {COMMANDS}")]).run().ok();
    assert_usable_by_its_user(&home);
    home.command("sh").args(["-c", "umask 277; credbay exec --mask -- sh -c umask"]).run().ok().stdout_is("0277\n");
}

#[test]
fn what_root_makes_in_another_users_home_belongs_to_that_user() {
    let home = home();
    let variables = home.command("env").run().ok().stdout;
    // This test needs root: either it runs as root, or sudo asks for no password.
    let words: &[&str] = if rustix::process::geteuid().is_root() { &["env"] } else { &["sudo", "-n", "env"] };
    let as_root = Run::new(std::process::Command::new(words[0])).args(&words[1..]).arg("-i").args(variables.lines());
    as_root.current_dir(home.work()).args(["sh", "-c", COMMANDS]).run().ok();
    assert_usable_by_its_user(&home);
}
